#pragma once

// A kernel together with every call since its reset, so that any moment is a counterexample.

#include <algorithm>
#include <exception>

#include "preflash/firmware/application.hpp"

namespace preflash::properties {

/// Thrown by `Run::step`. Whichever check meets it fails with it.
struct KernelFault : std::exception {
  KernelFault(Fault its_fault, Counterexample its_calls)
      : fault(std::move(its_fault)), calls(std::move(its_calls)) {}
  const char* what() const noexcept override { return fault.cause.c_str(); }

  Fault fault;
  Counterexample calls;
};

class Run {
 public:
  struct Mark {
    Kernel::State state;
    std::size_t calls = 0;
  };

  Run(Kernel& kernel, std::vector<std::string> signals) : kernel_(&kernel) {
    history_.signals = std::move(signals);
    const std::vector<std::string>& outputs = kernel.info().outputs;
    if (!outputs.empty() && std::ranges::count(outputs, "duty") == 0)
      history_.duty_name = outputs.front();
    kernel.reset();
  }

  const Step& step(std::span<const Counts> signals) {
    history_.inputs.insert(history_.inputs.end(), signals.begin(), signals.end());
    const std::vector<Interlude>& all = history_.interludes;
    auto due = all.end();
    while (due != all.begin() && std::prev(due)->call == history_.duty.size()) --due;
    const Step& result = due == all.end() ? kernel_->step(signals)
                                          : interrupted_ = step_with_interludes(
                                                *kernel_, {due, all.end()}, signals, &performed_);
    if (result.fault) throw KernelFault(*result.fault, history_);
    history_.duty.push_back(result.duty);
    return result;
  }

  /// The application runs this step before the next call, or is interrupted in it by that call.
  void schedule(std::string step, std::optional<int> interrupted_at = {}) {
    history_.interludes.push_back({history_.duty.size(), std::move(step), interrupted_at});
  }
  /// Of the last step that ran.
  const Application::Performed& performed() const { return performed_; }

  /// `calls` is at least 1.
  const Step& hold(std::span<const Counts> signals, int calls) {
    for (int i = 1; i < calls; ++i) step(signals);
    return step(signals);
  }

  void reset() {
    kernel_->reset();
    history_.foreign_context.reset();
    forget_after(0);
  }

  void reset_in_foreign_context(std::uint16_t seed) {
    kernel_->reset_in_foreign_context(seed);
    history_.foreign_context = seed;
    forget_after(0);
  }

  /// Resets, and makes the calls that another run made, or the first `most` of them.
  void replay(const Counterexample& calls, std::size_t most = SIZE_MAX) {
    reset();
    const std::size_t width = calls.signals.size();
    auto interlude = calls.interludes.begin();
    for (std::size_t i = 0; i < std::min(calls.calls(), most); ++i) {
      for (; interlude != calls.interludes.end() && interlude->call == i; ++interlude)
        history_.interludes.push_back(*interlude);
      step({&calls.inputs[i * width], width});
    }
  }

  Mark mark() const { return {kernel_->save(), history_.duty.size()}; }

  /// The calls up to the mark must still be this run's.
  void rewind(const Mark& mark) {
    kernel_->restore(mark.state);
    forget_after(mark.calls);
  }

  std::vector<std::uint16_t> state() const {
    std::vector<std::uint16_t> words;
    kernel_->append_state(words);
    return words;
  }

  const Counterexample& history() const { return history_; }
  Kernel& kernel() const { return *kernel_; }

 private:
  void forget_after(std::size_t calls) {
    history_.inputs.resize(calls * history_.signals.size());
    history_.duty.resize(calls);
    while (!history_.interludes.empty() && history_.interludes.back().call >= calls)
      history_.interludes.pop_back();
  }

  Kernel* kernel_;
  Counterexample history_;
  Step interrupted_;
  Application::Performed performed_;
};

}  // namespace preflash::properties
