#include "machine_ownership.hpp"

#include <fmt/core.h>

#include <algorithm>

namespace preflash::properties {
namespace {

/// Far more stack than a control interrupt uses, on parts with a few kilobytes of RAM.
constexpr int kLargestFrame = 1024;

bool is_output(const CallPlan& plan, std::uint16_t address) {
  return std::count(plan.outputs.begin(), plan.outputs.end(), address) > 0;
}

bool is_input(const CallPlan& plan, std::uint16_t address) {
  return std::any_of(plan.inputs.begin(), plan.inputs.end(),
                     [&](const CallPlan::Input& input) { return input.data_address == address; });
}

bool is_argument(const CallPlan& plan, std::uint16_t address) {
  return std::any_of(plan.arguments.begin(), plan.arguments.end(),
                     [&](const auto& argument) { return argument.data_address == address; });
}

bool is_in_a_variable(const dspic::Image& image, std::uint16_t address) {
  return image.data.contains(address) ||
         image.data.contains(static_cast<std::uint16_t>(address + 1)) ||
         std::any_of(image.symbols.begin(), image.symbols.end(), [&](const auto& named) {
           const dspic::Symbol& symbol = named.second;
           return symbol.space == dspic::Space::kData && symbol.address <= address + 1U &&
                  address < symbol.address + std::max(symbol.size, 1U);
         });
}

}  // namespace

bool is_stray(const dspic::Core& at_reset, const CallPlan& plan, std::uint16_t address) {
  const int start_of_ram = is_enhanced(at_reset.family()) ? 0x1000 : 0x0800;
  const int stack = at_reset.w(15);
  const bool in_own_frame = address >= stack && address < stack + kLargestFrame;
  return address >= start_of_ram && !in_own_frame && !at_reset.is_set(address) &&
         !is_output(plan, address) && !is_input(plan, address) && !is_argument(plan, address) &&
         !is_in_a_variable(at_reset.image(), address);
}

std::vector<std::uint16_t> inputs_to_keep(const CallPlan& plan) {
  std::vector<std::uint16_t> addresses;
  for (const CallPlan::Input& input : plan.inputs) {
    if (input.data_address >= dspic::sfr::kEnd && !is_output(plan, input.data_address))
      addresses.push_back(input.data_address);
  }
  return addresses;
}

std::string describe_illegal_store(const dspic::Core& at_reset, const CallPlan& plan,
                                   std::uint16_t address) {
  constexpr int kNearTheStack = 32;  // Half of the gap that the model leaves above the variables.
  if (is_input(plan, address)) {
    return fmt::format("over its input {}, which an application need not write again",
                       at_reset.image().data_name(address));
  }
  const int below = at_reset.w(15) - address;
  return below > 0 && below <= kNearTheStack
             ? fmt::format("into its caller's stack frame, {} bytes below the return address",
                           below)
             : fmt::format("to 0x{:04X}, which is in no variable", address);
}

bool should_restore_corcon(const CallPlan& plan) {
  constexpr std::uint16_t kCorcon = dspic::sfr::kCorcon;
  return !plan.options.interrupt && plan.options.bank == 0 && !is_output(plan, kCorcon) &&
         !is_input(plan, kCorcon) && !is_argument(plan, kCorcon);
}

std::uint16_t corcon_relied_on(dspic::Family family) {
  return is_enhanced(family) ? 0 : dspic::corcon::kPsvOrFrame;
}

}  // namespace preflash::properties
