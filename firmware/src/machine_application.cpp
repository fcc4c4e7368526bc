#include "machine_application.hpp"

#include <algorithm>
#include <stdexcept>

namespace preflash::properties {

MachineApplication::MachineApplication(const ReadyFirmware& firmware, dspic::Core& core)
    : firmware_(firmware), core_(core), mask_(core, {}, [&] {
        write_inputs(core, firmware.plan, std::vector<Counts>(firmware.info.reads_signal.size()));
        core.call(firmware.plan.entry, firmware.plan.options);
      }) {
  namespace sfr = dspic::sfr;
  const CallPlan& plan = firmware.plan;
  const auto is_own = [&](std::uint16_t address) {
    return std::ranges::count(plan.foreign, address) == 0 &&
           std::ranges::count(plan.inputs, address, &CallPlan::Input::data_address) == 0 &&
           std::ranges::count(plan.arguments, address,
                              &dspic::LiftRequest::Argument::data_address) == 0;
  };
  for (int n = 0; n < 15 && plan.options.bank == 0; ++n) {
    if (is_own(sfr::w(n))) own_registers_.push_back(sfr::w(n));
  }
  for (const std::uint16_t low : {sfr::kAccAL, sfr::kAccBL}) {
    for (int word = 0; word < 3 && plan.options.bank == 0 && is_own(low); ++word)
      own_registers_.push_back(static_cast<std::uint16_t>(low + 2 * word));
  }
}

// As inside a handler that saves what the kernel uses: whether it does is the matter of `context`.
void MachineApplication::take(const Interrupt& interrupt) {
  std::vector<std::uint16_t> own;
  core_.suspend_for([&] {
    core_.select_bank(firmware_.plan.options.bank);
    interrupt.take();
    core_.select_bank(0);
    for (const std::uint16_t address : own_registers_) own.push_back(core_.read(address));
  });
  for (std::size_t i = 0; i < own.size(); ++i) core_.write(own_registers_[i], own[i]);
}

Application::Performed MachineApplication::perform(const std::string& name,
                                                   const Interrupt* interrupt) {
  const auto step = std::ranges::find(firmware_.application, name, &PlannedStep::name);
  if (step == firmware_.application.end()) throw std::invalid_argument("there is no step " + name);
  if (step->entry) core_.select_bank(0);
  for (const PlannedStep::Store& store : step->stores) store.write_to(core_);
  Performed performed;
  if (!step->entry) return performed;

  const auto offer = [&](std::uint32_t after) {
    if (performed.points++ != interrupt->point) return;
    performed.interrupted = site_at(core_, after).place;
    take(*interrupt);
  };
  DisiCount disi;
  const std::function<void(std::uint32_t, int)> between = [&](std::uint32_t address, int cycles) {
    const bool held_off = disi.after_instruction(core_, address, cycles) || mask_.holds_off(core_);
    if (interrupt != nullptr) held_off ? void(++performed.held_off) : offer(address);
  };
  if (step->in_background) mask_.enter(core_);
  if (interrupt != nullptr) offer(*step->entry);
  const dspic::CallResult& result =
      core_.call(*step->entry, {.step_limit = kMostStepsOfApplication, .between = &between});
  if (result.outcome != dspic::Outcome::kReturned) performed.fault = fault_of(core_, result);
  disi.start(core_, -1);
  if (step->in_background) mask_.leave(core_);
  core_.select_bank(firmware_.plan.options.bank);
  return performed;
}

Application::Memory MachineApplication::changed_memory() const {
  Memory words = changed_words(core_, firmware_.core);
  for (const std::uint16_t address : own_registers_) {
    if (core_.read(address) != firmware_.core.read(address)) words[address] = core_.read(address);
  }
  return words;
}

std::string MachineApplication::name_at(std::uint16_t address) const {
  return core_.image().data_name(address);
}

}  // namespace preflash::properties
