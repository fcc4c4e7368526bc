#include "plants/linear.hpp"

namespace preflash::reference {

PlantDescriptor describe_transfer_function() {
  return describe_linear("transfer_function", {"domain", "numerator", "denominator"});
}

}  // namespace preflash::reference
