#include "plants/linear.hpp"

namespace preflash::reference {

PlantDescriptor describe_state_space() {
  PlantDescriptor descriptor = describe_linear("state_space", {"domain", "a", "b", "c", "d"});
  descriptor.signals.push_back({"state"});
  return descriptor;
}

}  // namespace preflash::reference
