#pragma once

#include "preflash/properties/kernel.hpp"

namespace preflash::properties {

/// The user's C with the chip's types, and the assembly and archives among its sources. Throws
/// design::InputError.
std::unique_ptr<Kernel> make_c_kernel(const design::KernelSpec& spec,
                                      const std::vector<std::string>& signals);

}  // namespace preflash::properties
