#include "proofs/lost_bits.hpp"

namespace preflash::properties {

std::optional<LostBits> first_lost_bits(const Subject& subject, const Counterexample& calls) {
  const std::optional<Harm>& harm = subject.proofs().overflow.harm;
  const auto kernel = subject.kernel().clone();
  const std::size_t width = calls.signals.size();
  for (std::size_t call = 0; harm && call < calls.duty.size(); ++call) {
    for (const Event& event : kernel->step({&calls.inputs[call * width], width}).events) {
      if (event.site == harm->site) return LostBits{event.site, kernel->site(event.site), call + 1};
    }
  }
  return std::nullopt;
}

}  // namespace preflash::properties
