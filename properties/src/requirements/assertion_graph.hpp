#pragma once

// An [[assert]] as part of a graph: by itself to watch a run, or joined to the kernel's to be
// proved.

#include "preflash/graph/graph.hpp"
#include "preflash/loop/model.hpp"
#include "preflash/properties/kernel_proofs.hpp"
#include "preflash/properties/verify.hpp"

namespace preflash::properties {

class AssertionWatch {
 public:
  /// Throws design::InputError if a value could outgrow the graph, or a name is not the kernel's.
  AssertionWatch(const design::Assertion& assertion, const Model& model, const KernelInfo& kernel);
  AssertionWatch(const AssertionWatch&) = delete;
  AssertionWatch& operator=(const AssertionWatch&) = delete;

  void reset() { evaluator_.reset(); }
  /// Follows one call.
  bool holds(std::span<const Counts> signals, std::span<const Ticks> outputs);

  // Of the last call.
  /// It divides by zero, or shifts by a negative count.
  bool is_undefined() const;
  /// "duty = 800, prev(duty) = 0".
  std::string values() const;

 private:
  std::vector<std::string> shown_;
  graph::Graph graph_;
  graph::Evaluator evaluator_;
  std::vector<std::int64_t> inputs_;
};

/// That it holds after every call from reset, and that no call traps.
Proof prove_assertion(const design::Assertion& assertion, const Model& model,
                      const KernelInfo& kernel, const graph::LiftedCall& call, Effort effort);

}  // namespace preflash::properties
