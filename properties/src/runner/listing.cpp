#include "preflash/properties/listing.hpp"

#include <fmt/core.h>

#include <map>

#include "preflash/firmware/machine.hpp"

namespace preflash::properties {
namespace {

bool starts_with_any(std::string_view name, std::initializer_list<std::string_view> starts) {
  return std::any_of(starts.begin(), starts.end(),
                     [&](std::string_view start) { return name.starts_with(start); });
}

// Where execution can go from an instruction.
std::vector<std::uint32_t> successors(const dspic::Instruction& instruction, std::uint32_t address,
                                      const dspic::Image& image, dspic::Family family) {
  const std::string name = instruction.mnemonic();
  const auto has = [&](dspic::OperandKind kind) {
    return std::find_if(instruction.operands.begin(), instruction.operands.end(),
                        [&](const dspic::Operand& operand) { return operand.kind == kind; });
  };
  std::vector<std::uint32_t> next;
  const auto target = has(dspic::OperandKind::kAddress);
  const bool compares_and_branches = name.starts_with("cpb") && name.size() >= 5 && name[3] != '.';
  if (target != instruction.operands.end() &&
      (compares_and_branches || starts_with_any(name, {"bra", "goto", "call", "rcall"})))
    next.push_back(target->value);
  const bool conditional = has(dspic::OperandKind::kCondition) != instruction.operands.end();
  if (!conditional && starts_with_any(name, {"bra", "goto", "ret", "reset"})) return next;
  const std::uint32_t after = address + 2 * instruction.words;
  next.push_back(after);
  if (starts_with_any(name, {"cps", "btss", "btsc"}) && image.program.contains(after)) {
    const auto skipped = dspic::decode(image.program.at(after), 0, family, after);
    next.push_back(after + 2 * (skipped ? skipped->words : 1));
  }
  return next;
}

}  // namespace

std::vector<ListedInstruction> list_instructions(const Kernel& kernel,
                                                 const std::vector<OperationRange>& ranges) {
  const MachineKernel* const machine = kernel.machine();
  if (machine == nullptr) return {};
  const dspic::Image& image = machine->core_at_reset().image();
  const dspic::Family family = machine->core_at_reset().family();
  std::map<std::uint32_t, ListedInstruction> listed;
  std::vector<std::uint32_t> pending{machine->plan().entry};
  for (const OperationRange& range : ranges) pending.push_back(range.site);
  while (!pending.empty()) {
    const std::uint32_t address = pending.back();
    pending.pop_back();
    const auto word = image.program.find(address);
    if (word == image.program.end() || listed.contains(address)) continue;
    const std::uint32_t second =
        image.program.contains(address + 2) ? image.program.at(address + 2) : 0;
    const auto instruction = dspic::decode(word->second, second, family, address);
    ListedInstruction& line = listed[address];
    line = {
        address,     {word->second}, {}, "(no such instruction)", {}, kernel.site(address).place,
        std::nullopt};
    if (!instruction) continue;
    if (instruction->words == 2) line.words.push_back(second);
    // A site quotes its instruction with data addresses named.
    const std::string operation = kernel.site(address).operation;
    const std::size_t quote = operation.find('`');
    line.text = quote == std::string::npos
                    ? dspic::disassemble(*instruction)
                    : operation.substr(quote + 1, operation.rfind('`') - quote - 1);
    line.cycles = dspic::instruction_cycles(*instruction, family, image.secondary_core);
    for (const std::uint32_t next : successors(*instruction, address, image, family))
      pending.push_back(next);
  }
  for (const auto& [name, symbol] : image.symbols) {
    if (symbol.space == dspic::Space::kProgram && listed.contains(symbol.address) &&
        !name.starts_with("."))
      listed[symbol.address].label = name;
  }
  for (const OperationRange& range : ranges) {
    if (!listed.contains(range.site)) continue;
    std::optional<OperationRange>& shown = listed[range.site].range;
    if (shown && shown->bits == range.bits) {
      shown = {range.site, std::min(shown->min, range.min), std::max(shown->max, range.max),
               range.bits};
    } else if (!shown || headroom_bits(range) < headroom_bits(*shown)) {
      shown = range;
    }
  }
  std::vector<ListedInstruction> lines;
  lines.reserve(listed.size());
  for (auto& [address, line] : listed) lines.push_back(std::move(line));
  return lines;
}

}  // namespace preflash::properties
