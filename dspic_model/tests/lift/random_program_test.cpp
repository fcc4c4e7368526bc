#include <map>
#include <set>

#include "isa/form.hpp"
#include "lift/agreement.hpp"

namespace preflash::dspic::testing {
namespace {

constexpr std::uint16_t kData = 0x1000;
constexpr int kDataWords = 24;

/// Random rows of the instruction table with random operands. W0 to W7, the accumulators, SR and
/// some memory hold data; W8 to W13 start as pointers. Branches go forward, so every program ends.
class ProgramWriter {
 public:
  ProgramWriter(std::mt19937_64& random, Family family) : random_(random), family_(family) {}

  std::string listing;
  std::set<isa::Op> ops;

  Image write(int length) {
    image_.stack_pointer = 0x4000;
    for (int i = 0; i < length; ++i) {
      while (!try_instruction()) {
      }
    }
    for (int i = 0; i < 5; ++i) emit("return");
    return image_;
  }

 private:
  int below(int count) { return static_cast<int>(random_() % count); }

  bool emit(const std::string& text) {
    const Encoding encoding = encode_text(text, family_, address_);
    for (const std::uint32_t word : encoding.words) {
      image_.program[address_] = word;
      address_ += 2;
    }
    if (!encoding.words.empty()) listing += text + "; ";
    return !encoding.words.empty();
  }

  void tame(Operand& operand, isa::FieldKind field) {
    using Kind = OperandKind;
    if (operand.kind == Kind::kRegister && field != isa::FieldKind::kWriteBack) operand.reg %= 8;
    const bool prefetch =
        field == isa::FieldKind::kPrefetch || field == isa::FieldKind::kNeededPrefetch;
    if (operand.kind >= Kind::kIndirect && operand.kind <= Kind::kOffset && !prefetch) {
      operand.reg = 8 + below(4);
      operand.second = operand.kind == Kind::kIndexed ? 12 : 0;
      operand.value %= 8;
    }
    if (field == isa::FieldKind::kRelative)
      operand.value = static_cast<int>(address_) + 4 + 2 * below(3);
    if (field == isa::FieldKind::kNearFile || field == isa::FieldKind::kFarFile) {
      constexpr std::array<int, 9> kRegisters = {sfr::w(1),   sfr::kAccAL, sfr::kAccAH,
                                                 sfr::kAccAU, sfr::kAccBL, sfr::kAccBH,
                                                 sfr::kAccBU, sfr::kSr,    sfr::kCorcon};
      operand.value = (below(3) == 0 ? kRegisters[below(9)] : kData + 2 * below(kDataWords)) +
                      operand.value % 2;
    }
  }

  bool try_instruction() {
    using isa::Op;
    const auto table = isa::instruction_table();
    const InstructionForm& form = table[below(static_cast<int>(table.size()))];
    // The tests of whole kernels cover what needs a matching partner.
    const bool flow = form.op >= Op::kJump && form.op <= Op::kReturnFromInterrupt;
    if (flow || (form.op >= Op::kRepeat && form.op <= Op::kUnlink) || form.op == Op::kSwapContext ||
        form.op == Op::kNotModelled)
      return false;
    if (form.mnemonic.starts_with("push") != form.mnemonic.starts_with("pop") &&
        form.op != Op::kPushShadow && form.op != Op::kPopShadow)
      return false;
    auto decoded = decode(form.bits | (random_() & ~form.fixed & 0xFFFFFF), random_() & 0xFFFF,
                          family_, address_);
    if (!decoded || decoded->form != &form || form.mnemonic == "movpag") return false;
    for (std::size_t i = 0; i < decoded->operands.size(); ++i)
      tame(decoded->operands[i], form.fields[i].kind);
    if (form.op == Op::kDivide || form.op == Op::kDivideFraction)
      decoded->operands[1].reg |= 2;  // The divisor may not lie in W0 or W1.
    const std::string text = disassemble(*decoded);
    if (encode_text(text, family_, address_).words.empty()) return false;
    if (form.op == Op::kDivide || form.op == Op::kDivideFraction) {
      emit(family_ == Family::k33C ? "repeat #5" : "repeat #17");
    } else if (form.op < Op::kBranch && form.words == 1 && form.timing == isa::Timing::kSingle &&
               form.mnemonic != "disi" && below(12) == 0) {
      emit("repeat #2");
    }
    ops.insert(form.op);
    return emit(text);
  }

  std::mt19937_64& random_;
  Family family_;
  Image image_;
  std::uint32_t address_ = kEntry;
};

/// Each data place is at random an input, or else starts with some value and may become state.
LiftRequest random_request(std::mt19937_64& random, Core& core) {
  LiftRequest request = {.entry = kEntry,
                         .watched = {kData + 8, kData + 10},
                         .preserved = {sfr::kSr, sfr::kAccAL, sfr::kAccBL}};
  for (int n = 8; n < 14; ++n)
    request.arguments.push_back(
        {sfr::w(n), static_cast<std::uint16_t>(n == 12 ? 4 : kData + 4 * n - 16)});
  std::vector<std::uint16_t> places = {sfr::kSr, sfr::kAccAL, sfr::kAccBL};
  for (int n = 0; n < 8; ++n) places.push_back(sfr::w(n));
  for (int n = 0; n < kDataWords; ++n) places.push_back(kData + 2 * n);
  for (const std::uint16_t place : places) {
    core.write(place, draw(random, graph::signed_range(16)));
    if (random() % 4 != 0) request.unknown.push_back(place);
  }
  request.arguments.push_back({sfr::kCorcon, static_cast<std::uint16_t>(random() & 0x30F3)});
  request.outputs = places;
  for (int n = 8; n < 16; ++n) request.outputs.push_back(sfr::w(n));
  request.outputs.push_back(sfr::kCorcon);
  return request;
}

TEST(Lifter, AgreesWithTheCoreOnRandomPrograms) {
  const char* asked = std::getenv("PREFLASH_RANDOM_PROGRAMS");
  const int programs = asked != nullptr ? std::stoi(asked) : 1200;
  int lifted = 0, calls = 0;
  std::set<isa::Op> ops;
  for (int seed = 0; seed < programs && !HasFailure(); ++seed) {
    std::mt19937_64 random(seed);
    const Family family =
        std::array{Family::k33F, Family::k33E, Family::k33C, Family::k33C}[seed % 4];
    ProgramWriter writer(random, family);
    Core core(writer.write(1 + seed % 13), family);
    SCOPED_TRACE("seed " + std::to_string(seed) + ": " + writer.listing);
    const LiftRequest request = random_request(random, core);
    const LiftResult result = lift(core, request);
    if (!result.call) {
      // Byte steps make pointers odd, a branch can land on a divide, and write-back can fill W13.
      const auto says = [&](const char* text) {
        return result.reason.find(text) != std::string::npos;
      };
      EXPECT_TRUE(says("trap") || says("illegal") || says("REPEAT") || says("undefined") ||
                  says("an address depends"))
          << result.reason;
      continue;
    }
    ++lifted;
    const int returned = Agreement(core, request, *result.call).check_calls(random, 12);
    if (returned > 0) ops.insert(writer.ops.begin(), writer.ops.end());
    calls += returned;
  }
  EXPECT_GT(lifted, programs * 2 / 3);
  EXPECT_GT(calls, programs * 6);
  // All but the 15 that the writer leaves out.
  EXPECT_EQ(ops.size(), static_cast<std::size_t>(isa::Op::kNotModelled) + 1 - 15);
  RecordProperty("lifted", lifted);
  RecordProperty("calls", calls);
}

}  // namespace
}  // namespace preflash::dspic::testing
