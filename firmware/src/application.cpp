#include "preflash/firmware/application.hpp"

namespace preflash::properties {

Step step_with_interludes(Kernel& kernel, std::span<const Interlude> interludes,
                          std::span<const Counts> signals, Application::Performed* performed) {
  std::optional<Step> result;
  for (const Interlude& interlude : interludes) {
    Application* const application = kernel.application();
    if (application == nullptr)
      throw design::InputError({}, "this kernel cannot run `set` or `call` between its calls");
    const Application::Interrupt interrupt{interlude.interrupted_at.value_or(0),
                                           [&] { result = kernel.step(signals); }};
    const Application::Performed done = application->perform(
        interlude.step, interlude.interrupted_at && !result ? &interrupt : nullptr);
    if (performed != nullptr) *performed = done;
    if (result && result->fault) break;
    if (!done.fault) continue;
    result.emplace().fault = done.fault;
    break;
  }
  return result ? *result : kernel.step(signals);
}

}  // namespace preflash::properties
