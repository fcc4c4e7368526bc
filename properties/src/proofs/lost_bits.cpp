#include "proofs/lost_bits.hpp"

namespace preflash::properties {

std::optional<LostBits> first_lost_bits(const Subject& subject, const Counterexample& calls) {
  const Proof& proof = subject.proofs().overflow;
  const std::optional<LostAt> lost = proof.trace ? proof.trace(calls) : std::nullopt;
  if (!lost || lost->site == graph::kNoSite) return std::nullopt;
  return LostBits{lost->site, subject.kernel().site(lost->site), lost->call};
}

}  // namespace preflash::properties
