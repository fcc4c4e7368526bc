// Lets a check that has failed point to an overflow as the one fault.
#pragma once

#include "preflash/properties/subject.hpp"

namespace preflash::properties {

struct LostBits {
  std::uint32_t id = 0;  ///< For `Kernel::site`.
  Site site;
  std::size_t call = 0;  ///< In which the bits are lost, from 1.
};

/// The first operation in this run whose lost bits change an output, or nothing.
std::optional<LostBits> first_lost_bits(const Subject& subject, const Counterexample& calls);

}  // namespace preflash::properties
