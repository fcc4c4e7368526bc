#include "preflash/firmware/c_kernel.hpp"

#include <algorithm>
#include <span>
#include "c_application.hpp"
#include "c_binding.hpp"
#include "preflash/c_frontend/edits.hpp"
#include "preflash/firmware/edits.hpp"
#include "preflash/firmware/liftable.hpp"
#include "preflash/firmware/user_code.hpp"

namespace preflash::properties {
namespace {

class CKernel final : public Kernel, public Liftable, public Editable {
 public:
  explicit CKernel(std::shared_ptr<const ReadyC> ready)
      : ready_(std::move(ready)),
        instance_(ready_->instance),
        at_reset_(instance_.core().snapshot()),
        info_(ready_->info),
        duty_(duty_output(info_)),
        options_(ready_->options),
        arguments_(ready_->entry->parameters.size()) {
    step_.outputs.resize(ready_->outputs.size());
  }

  const KernelInfo& info() const override { return info_; }

  void reset() override {
    instance_.core().restore(at_reset_);
    options_.check_registers = false;
  }

  /// C's own registers are the compiler's affair, so all that is left to check is its assembly.
  void reset_in_foreign_context(std::uint64_t /*seed*/) override {
    reset();
    options_.check_registers = shares_registers();
  }

  const Step& step(std::span<const Counts> signals) override {
    for (const CInput& input : ready_->inputs) input.apply(signals, instance_, arguments_);
    const c_frontend::Outcome& outcome = instance_.call(*ready_->entry, arguments_, options_);
    step_.fault.reset();
    if (outcome.fault) [[unlikely]]
      step_.fault = Fault{outcome.fault->cause, site(outcome.fault->site).place};
    for (std::size_t i = 0; i < step_.outputs.size(); ++i)
      step_.outputs[i] = read(ready_->outputs[i], outcome);
    step_.lowest_written = step_.highest_written = step_.duty = step_.outputs[duty_];
    step_.duty_site =
        ready_->outputs[duty_].location ? std::nullopt : std::optional(outcome.return_site);
    step_.writes.clear();
    for (const c_frontend::Outcome::Write& write : outcome.writes) note_write(write);
    step_.cycles = static_cast<int>(outcome.machine_cycles);
    step_.events.clear();
    for (const c_frontend::Outcome::Event& event : outcome.events)
      step_.events.push_back({wrap_or_saturation(event.kind), event.site, event.undefined});
    if (outcome.unconfirmed != last_unconfirmed_) [[unlikely]]
      note_unconfirmed(outcome.unconfirmed);
    return step_;
  }

  State save() const override {
    return Saved{instance_.core().snapshot(), options_.check_registers};
  }

  void restore(const State& state) override {
    const auto& saved = std::any_cast<const Saved&>(state);
    instance_.core().restore(saved.core);
    options_.check_registers = saved.checks_registers;
  }

  void append_state(std::vector<std::uint16_t>& words) const override {
    instance_.core().append_state(words);
  }
  Site site(std::uint32_t id) const override { return site_in_c(instance_, id); }
  std::unique_ptr<Kernel> clone() const override { return std::make_unique<CKernel>(ready_); }
  const Liftable* liftable() const override { return this; }

  const Editable* editable() const override { return this; }

  std::vector<Edit> edits(std::span<const int> counts) const override {
    // A change may make a loop run on and on. No sample period holds this many turns.
    constexpr std::int64_t kMostTurns = 1000;
    std::vector<Edit> all;
    for (c_frontend::Edit& edit : list_edits(ready_->instance, *ready_->entry, counts)) {
      const auto make = [ready = ready_, apply = std::move(edit.apply)] {
        return std::make_unique<CKernel>(
            std::make_shared<const ReadyC>(ReadyC{{ready->instance, apply},
                                                  ready->entry,
                                                  ready->inputs,
                                                  ready->outputs,
                                                  ready->watched_outputs,
                                                  ready->info,
                                                  ready->application,
                                                  {.step_limit = kMostTurns}}));
      };
      all.push_back({edit.kind, std::move(edit.text), site(edit.site).place, make});
    }
    return all;
  }

  Application* application() override {
    if (!application_) application_.emplace(*ready_, instance_);
    return &*application_;
  }

  graph::LiftResult lift(std::span<const CountRange> signals,
                         const LiftOptions& options) const override {
    c_frontend::LiftRequest request{ready_->entry,
                                    {},
                                    {},
                                    ready_->outputs,
                                    options.losses,
                                    options.foreign_context && shares_registers(),
                                    options.floating_point};
    for (const CountRange range : signals) request.signals.push_back({range.min, range.max});
    for (const CInput& input : ready_->inputs) request.inputs.push_back(input.input);
    return c_frontend::lift(ready_->instance, request);
  }

 private:
  struct Saved {
    dspic::Core::Snapshot core;
    bool checks_registers = false;
  };

  /// A handler with the `context` attribute has a bank of registers to itself.
  bool shares_registers() const { return !ready_->entry->own_registers; }

  Ticks read(const c_frontend::Output& output, const c_frontend::Outcome& outcome) {
    if (const std::optional<c_frontend::Location>& at = output.location)
      return c_frontend::word_of_held(at->kind, 8 * at->bytes, instance_.read(*at));
    if (!outcome.returned && !step_.fault)
      step_.fault = Fault{c_frontend::kNoResultCause, site(outcome.return_site).place};
    const c_frontend::Type& type = *ready_->entry->result;
    return c_frontend::word_of_held(type.kind, 8 * static_cast<int>(type.bytes),
                                    outcome.returned.value_or(0) >> (16 * output.word));
  }

  void note_write(const c_frontend::Outcome::Write& write) {
    const std::size_t output = ready_->watched_outputs[write.watched];
    const bool drives_hardware =
        ready_->outputs[output].location.value_or(c_frontend::Location()).peripheral;
    if (drives_hardware) step_.writes.push_back({output, write.word, write.site});
    if (output != duty_) return;
    step_.duty_site = write.site;
    if (!drives_hardware) return;
    step_.lowest_written = std::min(step_.lowest_written, write.word);
    step_.highest_written = std::max(step_.highest_written, write.word);
  }

  void note_unconfirmed(dspic::UnconfirmedSet unconfirmed) {
    last_unconfirmed_ = unconfirmed;
    dspic::UnconfirmedSet relevant;
    for (const dspic::Unconfirmed behaviour : unconfirmed.list()) {
      if (behaviour != dspic::Unconfirmed::kTiming || step_.cycles > 0) relevant.add(behaviour);
    }
    add_assumptions(info_, relevant);
  }

  std::shared_ptr<const ReadyC> ready_;
  c_frontend::Instance instance_;
  dspic::Core::Snapshot at_reset_;
  KernelInfo info_;
  std::size_t duty_;
  c_frontend::Instance::Options options_;
  std::vector<std::int64_t> arguments_;
  std::optional<CApplication> application_;
  dspic::UnconfirmedSet last_unconfirmed_;
  Step step_;
};

}  // namespace

std::unique_ptr<Kernel> make_c_kernel(const design::KernelSpec& spec,
                                      const std::vector<std::string>& signals,
                                      const std::string& text) {
  return std::make_unique<CKernel>(std::make_shared<const ReadyC>(set_up_c(spec, signals, text)));
}

}  // namespace preflash::properties
