#pragma once

// Our own kernel for a design's controller.

#include <memory>
#include <string>
#include <vector>

#include "preflash/loop/synthesis.hpp"
#include "preflash/properties/kernel.hpp"

namespace preflash::properties {

struct Production {
  struct Word {
    std::string name;
    double ideal = 0;
    double realised = 0;
    int word = 0;  ///< Signed.
    int shift = 0;
  };
  struct File {
    std::string name;
    std::string text;
  };

  /// The assembly on `design.kernel.core`, and the C99 in this process. Each has one output,
  /// "duty".
  std::unique_ptr<Kernel> assembly;
  std::unique_ptr<Kernel> c;
  std::vector<reference::Stage> realised;  ///< The synthesis' stages with the quantised laws.
  double error_bound_ticks = 0;            ///< Against `realised`, while nothing saturates.
  std::vector<Word> words;
  std::vector<File> files;    ///< What `design --emit` writes: C, headers and assembly.
  std::string assembly_toml;  ///< A [kernel] table that binds the emitted assembly,
  std::string c_toml;         ///< and one for the emitted C.
};

/// Throws design::InputError, at [controller], where 16-bit words cannot hold the design.
Production make_production(const design::Design& design, const Synthesis& synthesis);

}  // namespace preflash::properties
