#include "preflash/firmware/c_kernel.hpp"
#include "preflash/firmware/machine.hpp"
#include "preflash/loop/production.hpp"

namespace preflash::properties {

std::unique_ptr<Kernel> make_kernel(const design::Design& design) {
  switch (design.kernel.language) {
    case design::Language::production:
      return make_production(design, synthesise(design)).assembly;
    case design::Language::c:
      return make_c_kernel(design.kernel, design.signals());
    case design::Language::assembly:
    case design::Language::elf:
      break;
  }
  return make_machine_kernel(design.kernel, design.signals());
}

}  // namespace preflash::properties
