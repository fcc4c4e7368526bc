#include "machine_adc.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <set>

#include "machine_locations.hpp"
#include "preflash/dspic_model/isa.hpp"
#include "preflash/dspic_model/registers.hpp"
#include "preflash/firmware/user_code.hpp"

namespace preflash::properties {
namespace {

using dspic::OperandKind;

/// Unoptimised C takes four instructions to test a bit.
constexpr std::uint32_t kLongestPoll = 6;
constexpr std::uint32_t kNopWord = 0;

bool is_peripheral_address(std::uint32_t address, dspic::Family family) {
  return address >= dspic::sfr::kEnd && address < (is_enhanced(family) ? 0x1000U : 0x0800U);
}

/// The one register that the loop closed by the branch at `last` tests, if it does nothing else.
std::optional<std::uint16_t> polled_register(const dspic::Image& image, dspic::Family family,
                                             std::uint32_t last) {
  const auto at = [&](std::uint32_t address) {
    const auto word = image.program.find(address);
    return word == image.program.end() ? std::nullopt
                                       : dspic::decode(word->second, 0, family, address);
  };
  const auto branch = at(last);
  if (!branch || branch->mnemonic() != "bra") return std::nullopt;
  const bool conditional = branch->operands[0].kind == OperandKind::kCondition;
  const dspic::Operand& target = branch->operands[conditional ? 1 : 0];
  const auto first = static_cast<std::uint32_t>(target.value);
  if (target.kind != OperandKind::kAddress || first >= last || last - first > 2 * kLongestPoll)
    return std::nullopt;
  std::optional<std::uint16_t> polled;
  bool skips = false, loaded = false;
  for (std::uint32_t address = first; address < last; address += 2) {
    const auto instruction = at(address);
    if (!instruction) return std::nullopt;
    const std::string name = instruction->mnemonic().substr(0, instruction->mnemonic().find('.'));
    const auto& operands = instruction->operands;
    const bool reads_file = operands[0].kind == OperandKind::kAddress;
    skips = name == "btss" || name == "btsc";
    const bool tests = skips || name == "btst" || name == "cp" || name == "cp0" || name == "nop";
    const bool loads = name == "mov" && reads_file && operands[1].kind != OperandKind::kNone;
    const bool masks = name == "and" && loaded && !reads_file;
    if (!tests && !loads && !masks) return std::nullopt;
    loaded = loaded || loads;
    if (std::ranges::any_of(operands, [](const dspic::Operand& each) {
          return each.kind >= OperandKind::kIndirect && each.kind <= OperandKind::kStep;
        }))
      return std::nullopt;
    if (reads_file && polled) return std::nullopt;
    if (reads_file) polled = static_cast<std::uint16_t>(operands[0].value & ~1);
  }
  return conditional || skips ? polled : std::nullopt;
}

void complete_polls(const design::KernelSpec& spec, dspic::AssembledProgram& program) {
  dspic::Image& image = program.image;
  const dspic::Family family = chip_family(spec.core);
  std::set<std::uint32_t> given;
  for (const design::Assignment& input : spec.inputs) {
    if (const dspic::Symbol* symbol = image.find(input.location)) given.insert(symbol->address);
  }
  std::set<std::string> awaited;
  for (auto& [address, word] : image.program) {
    const auto polled = polled_register(image, family, address);
    if (!polled || !is_peripheral_address(*polled, family) || given.contains(*polled)) continue;
    std::string name = image.data_name(*polled);
    name.erase(0, name.find_first_not_of('_'));
    if (!name.starts_with("AD") && !name.starts_with("IFS")) continue;
    word = kNopWord;
    awaited.insert(name);
  }
  if (awaited.empty()) return;
  program.assumptions.push_back(
      fmt::format("A loop that only waits for {} ends at once, so the cycles leave out the wait.",
                  short_list({awaited.begin(), awaited.end()}, 4)));
}

}  // namespace

void model_adc(const design::KernelSpec& spec, dspic::AssembledProgram& program) {
  const dspic::Family family = chip_family(spec.core);
  for (const design::MultiplexedInput& input : spec.multiplexed) {
    blaming(input.place, [&] {
      const Locations locations(program.image, family, spec);
      const dspic::Multiplexer shared{locations.word(input.location), locations.word(input.select),
                                      input.mask, locations.word(input.block), input.channels};
      if (!is_peripheral_address(shared.address, family) || shared.select < dspic::sfr::kEnd)
        throw dspic::SourceError(
            "a shared ADC result and its `select` must be peripheral registers");
      program.image.multiplexers.push_back(shared);
    });
  }
  complete_polls(spec, program);
}

}  // namespace preflash::properties
