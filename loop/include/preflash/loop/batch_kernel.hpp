#pragma once

// A kernel's machine code, compiled for many lanes.

#include "preflash/batch/program.hpp"
#include "preflash/loop/model.hpp"

namespace preflash::properties::batched {

using namespace batch;

/// Threads may share it.
struct BatchKernel {
  InstructionSet instruction_set;
  Program program;              ///< One call; the slots are as at reset.
  std::vector<SlotId> signals;  ///< As Model::signals.
  SlotId duty = 0;              ///< As the hardware reads the word.
  SlotId trapped = 0;           ///< Not 0 once any call has trapped.
};

/// Nothing, and the reason, where this kernel or this plant needs the interpreter. The environment
/// variable PREFLASH_SIMD names the instruction set; without it the fastest is taken.
std::optional<BatchKernel> make_batch_kernel(const Model& model, const Kernel& kernel,
                                             std::string& why_not);

}  // namespace preflash::properties::batched
