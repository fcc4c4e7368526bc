#include "c_application.hpp"

#include <algorithm>
#include <stdexcept>

namespace preflash::properties {
namespace {

std::vector<InterruptMask::LoneBit> lone_bits(const std::vector<c_frontend::Variable>& variables) {
  std::vector<InterruptMask::LoneBit> bits;
  for (const c_frontend::Variable& variable : variables) {
    if (variable.peripheral && variable.bytes == 2)
      bits.push_back({variable.name, variable.address});
  }
  return bits;
}

}  // namespace

CApplication::CApplication(const ReadyC& ready, c_frontend::Instance& instance)
    : ready_(ready),
      instance_(instance),
      variables_(instance.program().variables()),
      mask_(instance.core(), lone_bits(variables_), [&] {
        const std::vector<Counts> signals(ready.info.reads_signal.size());
        std::vector<std::int64_t> arguments(ready.entry->parameters.size());
        for (const CInput& input : ready.inputs) input.apply(signals, instance, arguments);
        instance.call(*ready.entry, arguments);
      }) {}

Application::Performed CApplication::perform(const std::string& name, const Interrupt* interrupt) {
  const auto step = std::ranges::find(ready_.application, name, &CStep::name);
  if (step == ready_.application.end()) throw std::invalid_argument("there is no step " + name);
  std::vector<std::int64_t> arguments(step->function != nullptr ? step->function->parameters.size()
                                                                : 0);
  for (const CInput& input : step->inputs) input.apply({}, instance_, arguments);
  Performed performed;
  if (step->function == nullptr) return performed;

  dspic::Core& core = instance_.core();
  const auto offer = [&](std::optional<std::uint32_t> after) {
    if (performed.points++ != interrupt->point) return;
    if (after) performed.interrupted = site_in_c(instance_, *after).place;
    instance_.suspend_for(interrupt->take);
  };
  const auto go_on = [&](std::uint32_t site, bool counting) {
    if (interrupt == nullptr) return;
    counting || mask_.holds_off(core) ? void(++performed.held_off) : offer(site);
  };
  // Each access takes at least a cycle, and only the compiler knows how many more.
  DisiCount disi;
  bool disabled = false;
  const c_frontend::Instance::Observer observer{
      .accessed = [&](std::uint32_t site) { go_on(site, disi.after_cycles(core, 1) || disabled); },
      .executed =
          [&](std::uint32_t address, int cycles) {
            go_on(address, disi.after_instruction(core, address, cycles) || disabled);
          },
      .holds_interrupts =
          [&](std::uint32_t site, int cycles) {
            disabled = cycles < 0;
            disi.start(core, cycles > 0 ? cycles : -1);
            go_on(site, cycles != 0);
          }};
  if (step->in_background) mask_.enter(core);
  if (interrupt != nullptr) offer(std::nullopt);
  const auto& fault = instance_
                          .call(*step->function, arguments,
                                {.step_limit = kMostStepsOfApplication, .observer = &observer})
                          .fault;
  if (fault) performed.fault = Fault{fault->cause, site_in_c(instance_, fault->site).place};
  disi.start(core, -1);
  if (step->in_background) mask_.leave(core);
  return performed;
}

const c_frontend::Variable* CApplication::variable_at(std::uint16_t address) const {
  const auto found = std::ranges::find_if(variables_, [&](const c_frontend::Variable& each) {
    return address + 1 >= each.address && address < each.address + each.bytes;
  });
  return found == variables_.end() ? nullptr : &*found;
}

Application::Memory CApplication::changed_memory() const {
  Memory words = changed_words(instance_.core(), ready_.instance.core());
  std::erase_if(words, [&](const auto& word) {
    const c_frontend::Variable* const variable = variable_at(word.first);
    return variable != nullptr && variable->local;
  });
  return words;
}

std::string CApplication::name_at(std::uint16_t address) const {
  const c_frontend::Variable* const variable = variable_at(address);
  return variable != nullptr ? variable->name : instance_.core().image().data_name(address);
}

}  // namespace preflash::properties
