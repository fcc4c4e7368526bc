#include "mutation/rewriting.hpp"

#include <algorithm>

namespace preflash::properties {
namespace {

constexpr Confusion kMnemonicConfusions[] = {
    {MutationKind::sign, "add", "sub"},          {MutationKind::sign, "addc", "subb"},
    {MutationKind::sign, "sub", "subr"},         {MutationKind::sign, "inc", "dec"},
    {MutationKind::sign, "mac", "msc"},          {MutationKind::sign, "mpy", "mpy.n"},
    {MutationKind::sign, "asr", "lsr"},          {MutationKind::sign, "se", "ze"},
    {MutationKind::sign, "mul.ss", "mul.us"},    {MutationKind::sign, "mul.ss", "mul.su"},
    {MutationKind::sign, "mul.uu", "mul.ss"},    {MutationKind::sign, "div.sd", "div.ud"},
    {MutationKind::sign, "div.s", "div.u"},      {MutationKind::rounding, "sac", "sac.r"},
    {MutationKind::rounding, "neg", "com"},      {MutationKind::limit, "cpslt", "cpsgt"},
    {MutationKind::limit, "cpblt", "cpbgt"},     {MutationKind::limit, "min", "max"},
    {MutationKind::limit, "btsc", "btss"},       {MutationKind::instruction, "mac", "mpy"},
    {MutationKind::instruction, "add", "addc"},  {MutationKind::instruction, "cpseq", "cpsne"},
    {MutationKind::instruction, "bset", "bclr"}, {MutationKind::instruction, "and", "ior"}};

constexpr Confusion kConditionConfusions[] = {
    {MutationKind::limit, "ge", "lt"},       {MutationKind::limit, "gt", "le"},
    {MutationKind::limit, "ge", "gt"},       {MutationKind::limit, "lt", "le"},
    {MutationKind::limit, "geu", "ltu"},     {MutationKind::limit, "gtu", "leu"},
    {MutationKind::limit, "n", "nn"},        {MutationKind::sign, "ge", "geu"},
    {MutationKind::sign, "gt", "gtu"},       {MutationKind::sign, "lt", "ltu"},
    {MutationKind::sign, "le", "leu"},       {MutationKind::instruction, "z", "nz"},
    {MutationKind::instruction, "ov", "nov"}};

MachineKernel::Changes with_words(const dspic::Core& core, std::uint32_t address,
                                  const std::vector<std::uint32_t>& words) {
  MachineKernel::Changes changes;
  for (const std::uint32_t word : words) {
    if (core.image().program.at(address) != word) changes.program[address] = word;
    address += 2;
  }
  return changes;
}

}  // namespace

std::span<const Confusion> mnemonic_confusions() { return kMnemonicConfusions; }
std::span<const Confusion> condition_confusions() { return kConditionConfusions; }

bool is_among(std::string_view name, std::initializer_list<std::string_view> names) {
  return std::find(names.begin(), names.end(), name) != names.end();
}

WrittenInstruction::WrittenInstruction(std::uint32_t its_address,
                                       const dspic::Instruction& its_decoded)
    : address(its_address), decoded(its_decoded), name(decoded.mnemonic()) {
  for (const dspic::Operand& operand : decoded.operands) {
    if (operand.kind != dspic::OperandKind::kNone) operands.push_back(operand);
  }
}

std::optional<dspic::Instruction> WrittenInstruction::rewritten(
    const dspic::Core& core, std::string_view other_name, const Operands& other_operands,
    MachineKernel::Changes& changes) const {
  const std::vector<std::uint32_t> words =
      dspic::encode(other_name, other_operands, core.family(), address).words;
  if (words.size() != decoded.words) return std::nullopt;
  changes = with_words(core, address, words);
  if (changes.program.empty()) return std::nullopt;
  return dspic::decode(words.front(), words.back(), core.family(), address);
}

MachineKernel::Changes WrittenInstruction::left_out(const dspic::Core& core) const {
  return with_words(core, address, std::vector<std::uint32_t>(decoded.words, 0));
}

bool WrittenInstruction::takes_a_count() const {
  return name.starts_with('b') || is_among(name, {"sl", "asr", "lsr", "repeat"}) ||
         std::ranges::count(operands, dspic::OperandKind::kAccumulator, &dspic::Operand::kind) > 0;
}

}  // namespace preflash::properties
