#pragma once

// From a [kernel] table to a C program that is ready for its first call.

#include "preflash/c_frontend/lift.hpp"
#include "preflash/properties/kernel.hpp"

namespace preflash::properties {

/// One assignment of the design file.
struct CInput {
  c_frontend::Input input;
  /// Where a signal goes to a real: its width.
  int real_bits = 0;

  void apply(std::span<const Counts> signals, c_frontend::Instance& instance,
             std::vector<std::int64_t>& arguments) const;
};

/// A step of KernelSpec::application.
struct CStep {
  std::string name;
  bool in_background = false;
  const c_frontend::Callable* function = nullptr;
  std::vector<CInput> inputs{};
};

/// All that the instances of a kernel share.
struct ReadyC {
  c_frontend::Instance instance;  ///< After set-up, watching the outputs that have a location.
  const c_frontend::Callable* entry = nullptr;
  std::vector<CInput> inputs;
  std::vector<c_frontend::Output> outputs;
  std::vector<std::size_t> watched_outputs;
  KernelInfo info;
  std::vector<CStep> application{};
  c_frontend::Instance::Options options{};
};

ReadyC set_up_c(const design::KernelSpec& spec, const std::vector<std::string>& signals,
                const std::string& text);

/// A line of C, or an instruction of its assembly.
Site site_in_c(const c_frontend::Instance& instance, std::uint32_t id);

}  // namespace preflash::properties
