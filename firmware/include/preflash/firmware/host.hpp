#pragma once

#include "preflash/properties/kernel.hpp"

namespace preflash::properties {

/// The user's C, built for the host. Throws design::InputError.
std::unique_ptr<Kernel> make_host_kernel(const design::KernelSpec& spec,
                                         const std::vector<std::string>& signals);

}  // namespace preflash::properties
