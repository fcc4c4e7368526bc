#pragma once

// A design and its kernel, with what several checks need to know of them. Threads share it.

#include <exception>
#include <mutex>

#include "preflash/loop/model.hpp"
#include "preflash/loop/production.hpp"
#include "preflash/properties/identification.hpp"
#include "preflash/properties/kernel_proofs.hpp"
#include "preflash/properties/verify.hpp"

namespace preflash::properties {

/// Made in one fixed order, so that no proof depends on which check asked first.
struct Proofs {
  Proof actuator, overflow, context, cycles;
  std::optional<CycleBounds> cycle_bounds;
  std::vector<OperationRange> ranges;
  std::optional<double> rounding_bound_ticks;
  HeldInputCycles held_input_cycles;  ///< At zero error.
};

/// How many bits the range could grow by and still fit; negative where it does not.
double headroom_bits(const OperationRange& range);

struct Modes;

class Subject {
 public:
  /// The design's own kernel. Throws design::InputError.
  Subject(const design::Design& design, Effort effort);
  /// Another kernel in its place, judged as a user's. With `production`, it stands for that one's
  /// assembly.
  Subject(Model model, const Kernel& kernel, Effort effort,
          std::shared_ptr<const Production> production = nullptr);

  const Model& model() const { return model_; }
  const Kernel& kernel() const { return *kernel_; }
  /// Null for a user's kernel.
  const std::shared_ptr<const Production>& production() const { return production_; }
  /// The most cycles that a call may take.
  int cycle_limit() const;

  /// These two throw the KernelFault that the experiments met, every time.
  const Identification& identification() const;
  /// The kernel's law in the shape of the design's or, where it has none such, the expected one.
  const Stages& law() const;
  /// The law that decides the margins there. Line and setpoint can change it.
  Stages law_at(const OperatingPoint& point) const;
  /// Null for a kernel with no graph, and for ours, whose twin vouches for every path.
  const Modes* modes() const;
  const Proofs& proofs() const;
  /// To be called before any proof is asked for.
  void log_solver(SolverLog log) { solver_log_ = std::move(log); }

 private:
  const Stages& expected_law() const;

  Model model_;
  Effort effort_;
  SolverLog solver_log_;
  std::shared_ptr<const Production> production_;
  std::unique_ptr<Kernel> kernel_;

  mutable std::mutex identifying_, exploring_, proving_;
  mutable std::shared_ptr<const Modes> modes_;
  mutable std::optional<Identification> identification_;
  mutable std::exception_ptr identification_error_;
  mutable std::optional<Proofs> proofs_;
};

Result verify(const Subject& subject, const Options& options);

}  // namespace preflash::properties
