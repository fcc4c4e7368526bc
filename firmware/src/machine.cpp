#include "preflash/firmware/machine.hpp"

#include <fmt/core.h>

#include "machine_application.hpp"
#include "machine_context.hpp"
#include "preflash/firmware/machine_firmware.hpp"
#include "preflash/firmware/user_code.hpp"

namespace preflash::properties {
namespace {

class CoreKernel final : public MachineKernel {
 public:
  explicit CoreKernel(std::shared_ptr<const ReadyFirmware> firmware)
      : firmware_(std::move(firmware)),
        plan_(firmware_->plan),
        info_(firmware_->info),
        core_(firmware_->core),
        at_reset_(core_.snapshot()) {
    step_.outputs.resize(plan_.outputs.size());
  }

  const KernelInfo& info() const override { return info_; }

  void reset() override {
    core_.restore(at_reset_);
    foreign_.reset();
  }

  void reset_in_foreign_context(std::uint64_t seed) override {
    reset();
    foreign_.emplace(seed, firmware_->core);
  }

  const Step& step(std::span<const Counts> signals) override {
    step_.fault.reset();
    if (foreign_) [[unlikely]]
      return finish(foreign_->call(core_, plan_, signals, step_.fault));
    write_inputs(core_, plan_, signals);
    return finish(core_.call(plan_.entry, plan_.options));
  }

  State save() const override { return Saved{core_.snapshot(), foreign_}; }

  void restore(const State& state) override {
    const auto& saved = std::any_cast<const Saved&>(state);
    core_.restore(saved.core);
    foreign_ = saved.foreign;
  }

  void append_state(std::vector<std::uint16_t>& words) const override { core_.append_state(words); }
  Site site(std::uint32_t id) const override { return site_at(core_, id); }
  std::unique_ptr<Kernel> clone() const override { return std::make_unique<CoreKernel>(firmware_); }

  std::vector<Fault> unset_reads() const override {
    return foreign_ ? foreign_->unset_reads(firmware_->core, plan_) : std::vector<Fault>();
  }

  Application* application() override {
    if (!application_) application_.emplace(*firmware_, core_);
    return &*application_;
  }

  std::optional<Fault> changed_modes() const override {
    return foreign_ ? foreign_->changed_modes() : std::nullopt;
  }

  const CallPlan& plan() const override { return plan_; }
  const dspic::Core& core_at_reset() const override { return firmware_->core; }
  const dspic::Core& core() const override { return core_; }

  std::unique_ptr<MachineKernel> with_changes(const Changes& changes) const override {
    auto changed = std::make_shared<ReadyFirmware>(*firmware_);
    if (!changes.program.empty()) {
      dspic::Image image = core_.image();
      for (const auto& [address, word] : changes.program) image.program[address] = word;
      changed->core = dspic::Core(std::move(image), core_.family());
      changed->core.restore(at_reset_);
      if (plan_.duty_in_memory) changed->core.watch(plan_.duty_address());
    }
    for (const auto& [address, word] : changes.data) changed->core.write(address, word);
    return std::make_unique<CoreKernel>(std::move(changed));
  }

 private:
  struct Saved {
    dspic::Core::Snapshot core;
    std::optional<ForeignContext> foreign;
  };

  const Step& finish(const dspic::CallResult& result) {
    if (result.outcome != dspic::Outcome::kReturned) [[unlikely]]
      step_.fault = fault_of(core_, result);
    for (std::size_t i = 0; i < plan_.outputs.size(); ++i)
      step_.outputs[i] = core_.read(plan_.outputs[i]);
    step_.lowest_written = step_.highest_written = step_.duty = step_.outputs[plan_.duty];
    step_.cycles = static_cast<int>(result.cycles) + plan_.added_cycles;
    step_.cycles_to_duty = plan_.duty_in_memory ? 0 : step_.cycles;
    step_.duty_site = plan_.duty_in_memory ? std::nullopt : std::optional(result.address);
    step_.writes.clear();
    for (const dspic::WatchedWrite& write : result.writes) {
      step_.duty_site = write.address;
      step_.cycles_to_duty = static_cast<int>(write.cycle) + plan_.added_cycles;
      if (!plan_.duty_is_peripheral) continue;
      step_.writes.push_back({plan_.duty, write.value, write.address});
      step_.lowest_written = std::min(step_.lowest_written, write.value);
      step_.highest_written = std::max(step_.highest_written, write.value);
    }
    step_.events.clear();
    for (const dspic::Event& event : result.events)
      step_.events.push_back({wrap_or_saturation(event.kind), event.address});
    if (result.unconfirmed != last_unconfirmed_) [[unlikely]]
      note(result.unconfirmed);
    return step_;
  }

  void note(dspic::UnconfirmedSet unconfirmed) {
    last_unconfirmed_ = unconfirmed;
    unconfirmed.add(all_unconfirmed_);
    if (unconfirmed == std::exchange(all_unconfirmed_, unconfirmed)) return;
    add_assumptions(info_, unconfirmed);
    info_.cycles_estimated =
        info_.cycles_estimated || unconfirmed.contains(dspic::Unconfirmed::kTiming);
  }

  std::shared_ptr<const ReadyFirmware> firmware_;
  const CallPlan& plan_;
  KernelInfo info_;
  dspic::Core core_;
  dspic::Core::Snapshot at_reset_;
  std::optional<ForeignContext> foreign_;
  std::optional<MachineApplication> application_;
  dspic::UnconfirmedSet last_unconfirmed_, all_unconfirmed_;
  Step step_;
};

}  // namespace

void write_inputs(dspic::Core& core, const CallPlan& plan, std::span<const Counts> signals) {
  for (const auto& argument : plan.arguments) core.write(argument.data_address, argument.value);
  for (const CallPlan::Input& input : plan.inputs)
    core.write(input.data_address, static_cast<std::uint16_t>(input.scale(signals[input.signal])));
}

std::optional<dspic::Instruction> instruction_at(const dspic::Core& core, std::uint32_t address) {
  const auto& program = core.image().program;
  const auto first = program.find(address);
  if (first == program.end()) return std::nullopt;
  const auto second = program.find(address + 2);
  return dspic::decode(first->second, second == program.end() ? 0 : second->second, core.family(),
                       address);
}

std::string with_names(const dspic::Instruction& instruction, const dspic::Image& image) {
  std::string text = disassemble(instruction);
  const std::string mnemonic = instruction.mnemonic();
  if (mnemonic == "bra" || mnemonic == "goto" || mnemonic.ends_with("call") || mnemonic == "do")
    return text;
  for (const dspic::Operand& operand : instruction.operands) {
    if (operand.kind != dspic::OperandKind::kAddress) continue;
    const std::string number = fmt::format(" {:#x}", operand.value);
    const std::size_t at = text.find(number);
    if (at == std::string::npos) continue;
    const auto address = static_cast<std::uint16_t>(operand.value);
    const bool high_byte = address < dspic::sfr::kEnd && address % 2 != 0;
    text.replace(at + 1, number.size() - 1, image.data_name(address) + (high_byte ? "+1" : ""));
  }
  return text;
}

Site site_at(const dspic::Core& core, std::uint32_t address) {
  const dspic::SourceLine* line = core.image().line_at(address);
  const auto instruction = instruction_at(core, address);
  return {line != nullptr ? Place{line->file, line->line} : Place{core.image().place(address), 0},
          instruction ? fmt::format("`{}`", with_names(*instruction, core.image()))
                      : fmt::format("the word at 0x{:06X}", address)};
}

Fault fault_of(const dspic::Core& core, const dspic::CallResult& result) {
  Site site = site_at(core, result.address);
  return {fmt::format("{}, at {}", result.reason, site.operation), std::move(site.place)};
}

std::unique_ptr<Kernel> make_machine_kernel(const design::KernelSpec& spec,
                                            const std::vector<std::string>& signals) {
  return std::make_unique<CoreKernel>(std::make_shared<const ReadyFirmware>(
      set_up_firmware(spec, signals, load_firmware(spec, {}))));
}

std::unique_ptr<Kernel> make_machine_kernel(const design::KernelSpec& spec,
                                            const std::vector<std::string>& signals,
                                            const std::string& file_name,
                                            const std::string& assembly) {
  design::KernelSpec named = spec;
  named.language = design::Language::assembly;
  named.sources = {file_name};
  return std::make_unique<CoreKernel>(std::make_shared<const ReadyFirmware>(
      set_up_firmware(named, signals, load_firmware(named, {{file_name, assembly}}))));
}

}  // namespace preflash::properties
