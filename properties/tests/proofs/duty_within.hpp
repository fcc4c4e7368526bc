#pragma once

#include "preflash/loop/actuator.hpp"

namespace preflash::properties {

inline std::vector<Actuator> duty_within(int min, int max) {
  return {{{.period = max, .min = min, .max = max}, "duty"}};
}

}  // namespace preflash::properties
