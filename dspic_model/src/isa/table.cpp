#include <algorithm>
#include <vector>

#include "isa/form.hpp"

namespace preflash::dspic::isa {
namespace {

using K = FieldKind;

// Fields, named as in the programmer's reference manual.
constexpr Field reg(std::uint8_t at) { return {K::kRegister, at}; }
constexpr Field lit(std::uint8_t at, std::uint8_t width) { return {K::kUnsigned, at, width}; }
constexpr Field kWs{K::kMode, 0, 0, 4}, kWd{K::kMode, 7, 0, 11}, kSecondWs{K::kMode, 24, 0, 28};
constexpr Field kWso{K::kIndexedMode, 0, 11, 4};
constexpr Field kFile{K::kNearFile}, kWreg{K::kWreg}, kLit10{K::kByteOrTen, 4};
constexpr Field kAcc{K::kAccumulator, 15}, kShift4{K::kStoreShift, 7};
constexpr Field kBit4{K::kBitNumber, 12}, kBit3 = lit(13, 3), kNear{K::kRelative, 0, 16, 2};
constexpr Field kX{K::kPrefetch, 6, 0, 8}, kXd{K::kPrefetchTarget, 12};
constexpr Field kY{K::kPrefetch, 2, 0, 10}, kYd{K::kPrefetchTarget, 10}, kAwb{K::kWriteBack};
constexpr Field kProduct{K::kProduct, 16}, kSquare{K::kSquare, 16};
constexpr std::uint8_t kCoresEC = kCoresE | kCoresC;

/// Adds the less common properties to the row just made.
struct Row {
  InstructionForm& form;

  Row byte(std::uint8_t bit = 14) {
    form.byte_bit = bit;
    return *this;
  }
  Row only_byte() {
    form.always_byte = true;
    return *this;
  }
  Row on(std::uint8_t cores) {
    form.cores = cores;
    return *this;
  }
  Row takes(Timing timing) {
    form.timing = timing;
    return *this;
  }
  Row as(int variant) {
    form.variant = static_cast<std::uint8_t>(variant);
    return *this;
  }
  Row two_words() {
    form.words = 2;
    return *this;
  }
};

struct Table {
  std::vector<InstructionForm> forms;

  Row operator()(std::string_view mnemonic, std::uint32_t bits, Op op, std::string_view roles = "",
                 std::initializer_list<Field> fields = {}) {
    forms.push_back({mnemonic, bits, op, roles});
    std::copy(fields.begin(), fields.end(), forms.back().fields.begin());
    return {forms.back()};
  }
};

void add_moves(Table& row) {
  row("push", 0x781F80, Op::kMove, "0.+", {{K::kIndexedMode, 0, 15, 4}});
  row("pop", 0x78004F, Op::kMove, "-.0", {{K::kIndexedMode, 7, 15, 11}});
  row("push", 0xF80000, Op::kMove, "0.+", {{K::kFarFile, 1}});
  row("pop", 0xF90000, Op::kMove, "-.0", {{K::kFarFile, 1}});
  row("push.d", 0xBE9F80, Op::kMoveDouble, "0.+", {{K::kEvenRegister, 0}}).takes(Timing::kDouble);
  row("pop.d", 0xBE004F, Op::kMoveDouble, "-.0", {{K::kEvenRegister, 7}}).takes(Timing::kDouble);
  row("push.s", 0xFEA000, Op::kPushShadow);
  row("pop.s", 0xFE8000, Op::kPopShadow);
  row("mov", 0x200000, Op::kMove, "0.1", {{K::kEitherSign, 4, 16}, reg(0)});
  row("mov", 0xB3C000, Op::kMove, "0.1", {{K::kEitherSign, 4, 8}, reg(0)}).only_byte();
  row("mov", 0x780000, Op::kMove, "0.1",
      {{K::kIndexedMode, 0, 15, 4}, {K::kIndexedMode, 7, 15, 11}})
      .byte();
  row("mov", 0x800000, Op::kMove, "0.1", {{K::kFarFile, 4}, reg(0)});
  row("mov", 0x880000, Op::kMove, "0.1", {reg(0), {K::kFarFile, 4}});
  row("mov", 0x900000, Op::kMove, "0.1", {{K::kOffset, 0}, reg(7)}).byte();
  row("mov", 0x980000, Op::kMove, "0.1", {reg(0), {K::kOffset, 7}}).byte();
  row("mov", 0xB7A000, Op::kMove, "w.1", {kWreg, kFile}).byte();
  row("mov", 0xBF8000, Op::kMoveAndTest, "0.w", {kFile, kWreg}).byte();
  row("mov", 0xBFA000, Op::kMoveAndTest, "0.0", {kFile}).byte();
  row("mov.d", 0xBE0000, Op::kMoveDouble, "0.1", {{K::kPairMode, 0, 0, 4}, {K::kEvenRegister, 7}})
      .takes(Timing::kDouble);
  row("mov.d", 0xBE8000, Op::kMoveDouble, "0.1", {{K::kEvenRegister, 0}, {K::kPairMode, 7, 0, 11}})
      .takes(Timing::kDouble);
  row("movpag", 0xFEC000, Op::kMove, "0.1", {lit(0, 10), {K::kPage, 10}}).on(kCoresEC);
  row("movpag", 0xFED000, Op::kMove, "0.1", {reg(0), {K::kPage, 10}}).on(kCoresEC);
  row("clr", 0xEB0000, Op::kMove, "z.0", {kWd}).byte();
  row("clr", 0xEF2000, Op::kMove, "z.0", {kFile}).byte();
  row("clr", 0xEF0000, Op::kMove, "z.w", {kWreg, {K::kIgnored, 0, 13}}).byte();
  row("setm", 0xEB8000, Op::kMove, "m.0", {kWd}).byte();
  row("setm", 0xEFA000, Op::kMove, "m.0", {kFile}).byte();
  row("setm", 0xEF8000, Op::kMove, "m.w", {kWreg, {K::kIgnored, 0, 13}}).byte();
  row("exch", 0xFD0000, Op::kExchange, "01.", {reg(0), reg(7)});
  row("swap", 0xFD8000, Op::kSwap, "0.0", {reg(0)}).byte();
  row("se", 0xFB0000, Op::kSignExtend, "0.1", {kWs, reg(7)});
  row("ze", 0xFB8000, Op::kZeroExtend, "0.1", {kWs, reg(7)});
  row("tblrdl", 0xBA0000, Op::kTableReadLow, "0.1", {kWs, kWd}).byte().takes(Timing::kTableRead);
  row("tblrdh", 0xBA8000, Op::kTableReadHigh, "0.1", {kWs, kWd}).byte().takes(Timing::kTableRead);
  row("tblwtl", 0xBB0000, Op::kNotModelled, "", {kWs, kWd}).byte();
  row("tblwth", 0xBB8000, Op::kNotModelled, "", {kWs, kWd}).byte();
}

void add_arithmetic(Table& row) {
  const auto binary = [&](std::string_view name, Op op, std::uint32_t three, std::uint32_t file,
                          std::uint32_t literal) {
    const bool reversed = literal == 0;  // SUBR and SUBBR, which have no 10-bit form
    row(name, three, op, reversed ? "102" : "012", {reg(15), kWs, kWd}).byte();
    row(name, three | 0x60, op, reversed ? "102" : "012", {reg(15), lit(0, 5), kWd}).byte();
    row(name, file, op, reversed ? "w0w" : "0ww", {kFile, kWreg}).byte();
    row(name, file | 0x2000, op, reversed ? "w00" : "0w0", {kFile}).byte();
    if (!reversed) row(name, literal, op, "101", {kLit10, reg(0)}).byte();
  };
  binary("add", Op::kAdd, 0x400000, 0xB40000, 0xB00000);
  binary("addc", Op::kAddCarry, 0x480000, 0xB48000, 0xB08000);
  binary("sub", Op::kSubtract, 0x500000, 0xB50000, 0xB10000);
  binary("subb", Op::kSubtractBorrow, 0x580000, 0xB58000, 0xB18000);
  binary("subr", Op::kSubtract, 0x100000, 0xBD0000, 0);
  binary("subbr", Op::kSubtractBorrow, 0x180000, 0xBD8000, 0);
  binary("and", Op::kAnd, 0x600000, 0xB60000, 0xB20000);
  binary("xor", Op::kXor, 0x680000, 0xB68000, 0xB28000);
  binary("ior", Op::kOr, 0x700000, 0xB70000, 0xB30000);

  // Each has a register form and, 0x040000 above it, two file forms.
  const auto unary = [&](std::string_view name, Op op, std::uint32_t bits,
                         std::array<std::string_view, 3> roles = {"0.1", "0.w", "0.0"}) {
    row(name, bits, op, roles[0], {kWs, kWd}).byte();
    row(name, bits + 0x040000, op, roles[1], {kFile, kWreg}).byte();
    row(name, bits + 0x042000, op, roles[2], {kFile}).byte();
  };
  unary("inc", Op::kAdd, 0xE80000, {"0i1", "0iw", "0i0"});
  unary("inc2", Op::kAdd, 0xE88000, {"0t1", "0tw", "0t0"});
  unary("dec", Op::kSubtract, 0xE90000, {"0i1", "0iw", "0i0"});
  unary("dec2", Op::kSubtract, 0xE98000, {"0t1", "0tw", "0t0"});
  unary("neg", Op::kSubtract, 0xEA0000, {"z01", "z0w", "z00"});
  unary("com", Op::kXor, 0xEA8000, {"0m1", "0mw", "0m0"});
  unary("sl", Op::kShiftLeft, 0xD00000);
  unary("lsr", Op::kShiftRight, 0xD10000);
  unary("asr", Op::kShiftRightSigned, 0xD18000);
  unary("rlnc", Op::kRotateLeft, 0xD20000);
  unary("rlc", Op::kRotateLeftCarry, 0xD28000);
  unary("rrnc", Op::kRotateRight, 0xD30000);
  unary("rrc", Op::kRotateRightCarry, 0xD38000);

  const auto barrel = [&](std::string_view name, Op op, std::uint32_t bits) {
    row(name, bits, op, "012", {reg(11), reg(0), reg(7)});
    row(name, bits | 0x40, op, "012", {reg(11), lit(0, 4), reg(7)});
  };
  barrel("sl", Op::kShiftLeftBy, 0xDD0000);
  barrel("lsr", Op::kShiftRightBy, 0xDE0000);
  barrel("asr", Op::kShiftRightSignedBy, 0xDE8000);

  const auto compare = [&](std::string_view name, Op op, std::uint32_t bits) {
    row(name, bits, op, "01.", {reg(11), kWs}).byte(10);
    row(name, bits | 0x60, op, "01.", {reg(11), lit(0, 5)}).byte(10).on(kCoresF);
    row(name, bits | 0x60, op, "01.", {reg(11), {K::kSplitEight}}).byte(10).on(kCoresEC);
    row(name, bits + 0x020000, op, "0w.", {kFile}).byte();
  };
  compare("cp", Op::kSubtract, 0xE10000);
  compare("cpb", Op::kSubtractBorrow, 0xE18000);
  row("cp0", 0xE00000, Op::kSubtract, "0z.", {kWs}).byte(10);
  row("cp0", 0xE20000, Op::kSubtract, "0z.", {kFile}).byte();
  row("daw", 0xFD4000, Op::kDecimalAdjust, "0.0", {reg(0)}).only_byte();
  row("flim", 0xE40000, Op::kLimit, "10.", {reg(11), kWs}).on(kCoresC);
  row("flim", 0xE50000, Op::kLimit, "102", {reg(11), kWs, reg(7)}).on(kCoresC);
  row("flim.v", 0xE58000, Op::kLimit, "102", {reg(11), kWs, reg(7)}).on(kCoresC).as(kExcess);
}

void add_multiplies_and_divides(Table& row) {
  const auto multiply = [&](std::string_view name, std::string_view word_name, std::uint32_t bits,
                            Field source, int signs) {
    row(name, bits | 0x700, Op::kMultiply, "012", {reg(11), source, {K::kAccumulator, 7}})
        .on(kCoresEC)
        .as(signs);
    row(name, bits, Op::kMultiply, "012", {reg(11), source, {K::kEvenRegister, 7}}).as(signs);
    row(word_name, bits, Op::kMultiplyWord, "012", {reg(11), source, {K::kWordProduct, 7}})
        .on(kCoresEC)
        .as(signs);
  };
  multiply("mul.uu", "mulw.uu", 0xB80000, kWs, 0);
  multiply("mul.uu", "mulw.uu", 0xB80060, lit(0, 5), 0);
  multiply("mul.us", "mulw.us", 0xB88000, kWs, kSignedB);
  multiply("mul.su", "mulw.su", 0xB90000, kWs, kSignedA);
  multiply("mul.su", "mulw.su", 0xB90060, lit(0, 5), kSignedA);
  multiply("mul.ss", "mulw.ss", 0xB98000, kWs, kSignedA | kSignedB);
  row("mul", 0xBC0000, Op::kMultiplyFile, "0w.", {kFile}).byte();

  constexpr Field kPair{K::kPairAndNext, 7, 0, 11}, kWord{K::kRegisterAndNext, 7, 0, 11};
  constexpr Field kHighHalf{K::kIgnored, 11, 4};
  row("div.s", 0xD80000, Op::kDivide, "01.", {reg(7), reg(0), kHighHalf}).as(kSignedA);
  row("div.u", 0xD88000, Op::kDivide, "01.", {reg(7), reg(0), kHighHalf});
  row("div.sd", 0xD80040, Op::kDivide, "01.", {kPair, reg(0)}).as(kSignedA | kLongDividend);
  row("div.ud", 0xD88040, Op::kDivide, "01.", {kPair, reg(0)}).as(kLongDividend);
  row("divf", 0xD90000, Op::kDivideFraction, "01.", {reg(11), reg(0)}).as(kSignedA);
  row("div2.s", 0xD80020, Op::kDivide, "01.", {kWord, reg(0)}).on(kCoresC).as(kInPlace | kSignedA);
  row("div2.u", 0xD88020, Op::kDivide, "01.", {kWord, reg(0)}).on(kCoresC).as(kInPlace);
  row("div2.sd", 0xD80060, Op::kDivide, "01.", {kPair, reg(0)})
      .on(kCoresC)
      .as(kInPlace | kSignedA | kLongDividend);
  row("div2.ud", 0xD88060, Op::kDivide, "01.", {kPair, reg(0)})
      .on(kCoresC)
      .as(kInPlace | kLongDividend);
  row("divf2", 0xD90020, Op::kDivideFraction, "01.", {{K::kRegisterAndPrior, 11, 0, 7}, reg(0)})
      .on(kCoresC)
      .as(kInPlace | kSignedA);
}

void add_bit_operations(Table& row) {
  // A file register's bit is always encoded as a bit of a byte.
  const auto change = [&](std::string_view name, Op op, std::uint32_t bits) {
    row(name, bits, op, "01.", {kWs, kBit4}).byte(10);
    row(name, bits | 0x080000, op, "01.", {kFile, kBit3}).only_byte();
  };
  change("bset", Op::kBitSet, 0xA00000);
  change("bclr", Op::kBitClear, 0xA10000);
  change("btg", Op::kBitToggle, 0xA20000);
  row("btst.c", 0xA30000, Op::kBitTestC, "01.", {kWs, kBit4});
  row("btst.c", 0xA50000, Op::kBitTestC, "01.", {kWs, reg(11)});
  row("btsts.c", 0xA40000, Op::kBitTestSetC, "01.", {kWs, kBit4});
  row("bsw.c", 0xAD0000, Op::kBitWriteC, "01.", {kWs, reg(11)});
  for (const bool suffix : {true, false}) {
    row(suffix ? "btst.z" : "btst", 0xA30800, Op::kBitTestZ, "01.", {kWs, kBit4});
    row(suffix ? "btst.z" : "btst", 0xA58000, Op::kBitTestZ, "01.", {kWs, reg(11)});
    row(suffix ? "btsts.z" : "btsts", 0xA40800, Op::kBitTestSetZ, "01.", {kWs, kBit4});
    row(suffix ? "bsw.z" : "bsw", 0xAD8000, Op::kBitWriteZ, "01.", {kWs, reg(11)});
  }
  row("btst", 0xAB0000, Op::kBitTestZ, "01.", {kFile, kBit3}).only_byte();
  row("btsts", 0xAC0000, Op::kBitTestSetZ, "01.", {kFile, kBit3}).only_byte();
  row("btss", 0xA60000, Op::kSkipIfSet, "01.", {kWs, kBit4}).takes(Timing::kSkip);
  row("btsc", 0xA70000, Op::kSkipIfClear, "01.", {kWs, kBit4}).takes(Timing::kSkip);
  row("btss", 0xAE0000, Op::kSkipIfSet, "01.", {kFile, kBit3}).only_byte().takes(Timing::kSkip);
  row("btsc", 0xAF0000, Op::kSkipIfClear, "01.", {kFile, kBit3}).only_byte().takes(Timing::kSkip);
  row("fbcl", 0xDF0000, Op::kFindChange, "0.1", {kWs, reg(7)});
  row("ff1l", 0xCF8000, Op::kFindLeft, "0.1", {kWs, reg(7)});
  row("ff1r", 0xCF0000, Op::kFindRight, "0.1", {kWs, reg(7)});

  const auto bit_field = [&](std::string_view name, Op op, std::uint32_t bits, Field from,
                             Field to) {
    row(name, bits, op, "2.3", {lit(0, 4), {K::kBitCount, 4}, from, to})
        .on(kCoresC)
        .two_words()
        .takes(Timing::kDouble);
  };
  bit_field("bfext", Op::kFieldExtract, 0x0A8000, kSecondWs, reg(8));
  bit_field("bfext", Op::kFieldExtract, 0x0AA000, {K::kFarFile, 25}, reg(8));
  bit_field("bfins", Op::kFieldInsert, 0x0A0000, reg(8), kSecondWs);
  bit_field("bfins", Op::kFieldInsert, 0x0A2000, reg(8), {K::kFarFile, 25});
  bit_field("bfins", Op::kFieldInsert, 0x0A4000, lit(32, 8), kSecondWs);
}

void add_dsp(Table& row) {
  row("add", 0xCB0000, Op::kAccAdd, "..0", {kAcc});
  row("neg", 0xCB1000, Op::kAccNegate, "..0", {kAcc});
  row("sub", 0xCB3000, Op::kAccSubtract, "..0", {kAcc});
  row("sftac", 0xC80000, Op::kAccShift, "1.0", {kAcc, reg(0)});
  row("sftac", 0xC80040, Op::kAccShift, "1.0", {kAcc, {K::kWideShift, 0}});
  row("add", 0xC90000, Op::kAccAddWord, "012", {kWso, kShift4, kAcc});
  row("lac", 0xCA0000, Op::kAccLoad, "012", {kWso, kShift4, kAcc});
  row("sac", 0xCC0000, Op::kAccStore, "012", {kAcc, kShift4, kWso});
  row("sac.r", 0xCD0000, Op::kAccStoreRounded, "012", {kAcc, kShift4, kWso});
  row("lac.d", 0xDB0000, Op::kAccLoadDouble, "012", {{K::kPairMode, 0, 0, 4}, kShift4, kAcc})
      .on(kCoresC)
      .takes(Timing::kDoubleAccumulator);
  row("sac.d", 0xDC0000, Op::kAccStoreDouble, "012", {kAcc, kShift4, {K::kPairMode, 0, 0, 11}})
      .on(kCoresC)
      .takes(Timing::kDoubleAccumulator);

  // The MAC class reads its written operands directly.
  row("clr", 0xC30000, Op::kAccClear, "", {kAcc, kX, kXd, kY, kYd, kAwb});
  row("movsac", 0xC70000, Op::kMovsac, "", {kAcc, kX, kXd, kY, kYd, kAwb});
  row("mac", 0xC00000, Op::kMac, "", {kProduct, kAcc, kX, kXd, kY, kYd, kAwb});
  row("msc", 0xC04000, Op::kMsc, "", {kProduct, kAcc, kX, kXd, kY, kYd, kAwb});
  row("mpy", 0xC00003, Op::kMpy, "", {kProduct, kAcc, kX, kXd, kY, kYd});
  row("mpy.n", 0xC04003, Op::kMpyNegated, "", {kProduct, kAcc, kX, kXd, kY, kYd});
  row("mac", 0xF00000, Op::kMac, "", {kSquare, kAcc, kX, kXd, kY, kYd});
  row("mpy", 0xF00001, Op::kMpy, "", {kSquare, kAcc, kX, kXd, kY, kYd});
  constexpr Field kNeededX{K::kNeededPrefetch, 6, 0, 8}, kNeededY{K::kNeededPrefetch, 2, 0, 10};
  row("edac", 0xF04002, Op::kEdac, "", {kSquare, kAcc, kNeededX, kNeededY, kXd});
  row("ed", 0xF04003, Op::kEd, "", {kSquare, kAcc, kNeededX, kNeededY, kXd});

  const auto limit = [&](std::string_view name, std::string_view excess_name, Op op,
                         std::uint32_t bits) {
    row(name, bits, op, "0..", {kAcc}).on(kCoresC);
    row(name, bits | 0x1000, op, "0.1", {kAcc, kWs}).on(kCoresC);
    row(excess_name, bits | 0x1800, op, "0.1", {kAcc, kWs}).on(kCoresC).as(kExcess);
  };
  limit("max", "max.v", Op::kAccMax, 0xCE0000);
  limit("min", "min.v", Op::kAccMin, 0xCE2000);
  limit("minz", "minz.v", Op::kAccMinIfZero, 0xCE2400);
  row("norm", 0xCE6000, Op::kAccNormalise, "0.1", {kAcc, kWs}).on(kCoresC);
}

void add_flow(Table& row) {
  row("bra", 0x370000, Op::kJump, "0..", {kNear}).takes(Timing::kJump);
  row("bra", 0x300000, Op::kBranch, "10.", {{K::kCondition, 16}, kNear}).takes(Timing::kBranch);
  row("bra", 0x0C0000, Op::kBranch, "10.", {{K::kAccCondition, 16}, kNear}).takes(Timing::kBranch);
  row("rcall", 0x070000, Op::kCall, "0..", {kNear}).takes(Timing::kJump);
  row("goto", 0x040000, Op::kJump, "0..", {{K::kAbsolute}}).two_words().takes(Timing::kJump);
  row("call", 0x020000, Op::kCall, "0..", {{K::kAbsolute}}).two_words().takes(Timing::kJump);
  row("call", 0x010000, Op::kCall, "0..", {reg(0)}).takes(Timing::kJump);
  const auto computed = [&](std::string_view name, Op op, std::uint32_t older,
                            std::uint32_t newer) {
    row(name, older, op, "0..", {reg(0)}).on(kCoresF).takes(Timing::kJump);
    row(name, newer, op, "0..", {reg(0)}).on(kCoresEC).takes(Timing::kJump);
  };
  computed("rcall", Op::kCallRelative, 0x012000, 0x010200);
  computed("goto", Op::kJump, 0x014000, 0x010400);
  computed("bra", Op::kJumpRelative, 0x016000, 0x010600);
  constexpr Field kLongTarget{K::kPairAndNext, 0, 0, 11};
  row("call.l", 0x018000, Op::kCallLong, "0..", {kLongTarget})
      .on(kCoresEC)
      .takes(Timing::kLongJump);
  row("goto.l", 0x018400, Op::kJumpLong, "0..", {kLongTarget})
      .on(kCoresEC)
      .takes(Timing::kLongJump);
  row("return", 0x060000, Op::kReturn).takes(Timing::kReturn);
  row("retfie", 0x064000, Op::kReturnFromInterrupt).takes(Timing::kReturn);
  row("retlw", 0x050000, Op::kReturnLiteral, "0.1", {kLit10, reg(0)}).byte().takes(Timing::kReturn);

  // On 33E and 33C a skip is the compare-and-branch whose offset is one.
  const auto compare = [&](std::string_view skip, std::string_view branch, Op op,
                           std::uint32_t bits) {
    row(skip, bits, op, "01.", {reg(11), reg(0)}).byte(10).on(kCoresF).takes(Timing::kSkip);
    row(skip, bits | 0x10, op, "01.", {reg(11), reg(0)}).byte(10).on(kCoresEC).takes(Timing::kSkip);
    row(branch, bits, op, "012", {reg(11), reg(0), {K::kRelative, 4, 6, 2}})
        .byte(10)
        .on(kCoresEC)
        .takes(Timing::kCompareBranch);
  };
  compare("cpsgt", "cpbgt", Op::kIfGreater, 0xE60000);
  compare("cpslt", "cpblt", Op::kIfLess, 0xE68000);
  compare("cpsne", "cpbne", Op::kIfNotEqual, 0xE70000);
  compare("cpseq", "cpbeq", Op::kIfEqual, 0xE78000);

  constexpr Field kLoopEnd{K::kRelative, 24, 16, 4};
  row("repeat", 0x090000, Op::kRepeat, "0..", {lit(0, 14)}).on(kCoresF);
  row("repeat", 0x090000, Op::kRepeat, "0..", {lit(0, 15)}).on(kCoresEC);
  row("repeat", 0x098000, Op::kRepeat, "0..", {reg(0)});
  row("do", 0x080000, Op::kDo, "01.", {lit(0, 14), kLoopEnd})
      .on(kCoresF)
      .two_words()
      .takes(Timing::kDouble);
  row("do", 0x080000, Op::kDo, "01.", {lit(0, 15), kLoopEnd})
      .on(kCoresEC)
      .two_words()
      .takes(Timing::kDouble);
  row("do", 0x088000, Op::kDo, "01.", {reg(0), kLoopEnd}).two_words().takes(Timing::kDouble);
  row("lnk", 0xFA0000, Op::kLink, "0..", {{K::kFrameSize}});
  row("ulnk", 0xFA8000, Op::kUnlink);
  row("ctxtswp", 0xFEE000, Op::kSwapContext, "0..", {lit(0, 3)})
      .on(kCoresEC)
      .takes(Timing::kDouble);
  row("ctxtswp", 0xFEF000, Op::kSwapContext, "0..", {reg(0)}).on(kCoresEC).takes(Timing::kDouble);
  row("nop", 0x000000, Op::kNop, "", {{K::kIgnored, 0, 16}});
  row("nopr", 0xFF0000, Op::kNop, "", {{K::kIgnored, 0, 16}});
  // Nothing interrupts a call and there is no watchdog, so these two only take their cycle.
  row("disi", 0xFC0000, Op::kNop, "", {lit(0, 14)});
  row("clrwdt", 0xFE6000, Op::kNop);
  row("pwrsav", 0xFE4000, Op::kNotModelled, "", {lit(0, 1)});
  row("reset", 0xFE0000, Op::kNotModelled);
  row("break", 0xDA4000,
      Op::kNotModelled);  // the debugger's halt, in the default interrupt handler
  row("bootswp", 0xFE2000, Op::kNotModelled).on(kCoresEC);
}

std::vector<InstructionForm> make_table() {
  Table table;
  add_moves(table);
  add_arithmetic(table);
  add_multiplies_and_divides(table);
  add_bit_operations(table);
  add_dsp(table);
  add_flow(table);
  for (InstructionForm& form : table.forms) {
    std::uint64_t used = form.byte_bit != 0 ? 1U << form.byte_bit : 0;
    for (const Field field : form.fields) used |= field_mask(field);
    form.fixed = static_cast<std::uint32_t>(~used & 0xFFFFFF);
  }
  return table.forms;
}

}  // namespace

std::span<const InstructionForm> instruction_table() {
  static const std::vector<InstructionForm> table = make_table();
  return table;
}

}  // namespace preflash::dspic::isa
