#pragma once

// Puts a kernel, and its own law with a bounded integrator, through the same upsets.

#include "checks/task.hpp"
#include "preflash/properties/saturation.hpp"

namespace preflash::properties {

using Upsets = std::vector<Episode::Upset>;

struct UpsetOutcome {
  Recovery kernel;
  Recovery reference;  ///< The worse of a clamped integral and back-calculation.
  int samples = 0;     ///< The length of the last upset.
};

class UpsetComparison {
 public:
  /// Is called after each of the kernel's calls.
  using Observer = std::function<void(double duty, bool upset_is_over)>;

  /// `run` is the task's, or one on a changed kernel. Without references it can only `recover`.
  UpsetComparison(Task& task, Run& run, bool with_references = true);

  /// False where the kernel or the reference does not regulate at this point.
  bool settle_at(const OperatingPoint& point);
  const OperatingPoint& point() const { return point_; }

  /// Nothing where the upsets do not saturate the reference, or it does not recover either.
  std::optional<UpsetOutcome> compare(const Upsets& upsets, double stretch = 1);
  /// The kernel alone, watched for at most `most` samples afterwards.
  Recovery recover(const Upsets& upsets, int most, const Observer& observe = {});
  /// The same for the law with another anti-windup.
  Recovery recover_with(reference::AntiWindup method, const Upsets& upsets, int most) const;

  /// The samples for which a kernel is watched, where the reference recovers so.
  int patience(const Recovery& reference) const {
    return 4 * reference.samples + 8 * model_.horizon + model_.kernel_start_samples;
  }
  bool overshoots(const Recovery& kernel, const Recovery& yardstick) const;
  bool is_worse(const std::optional<UpsetOutcome>& outcome) const;
  /// A loop that bounces between its limits is chaotic, so one bad recovery is no evidence: the
  /// same upsets must be as bad at two more lengths. Leaves the run at the first.
  std::optional<UpsetOutcome> confirmed(const Upsets& upsets,
                                        const std::optional<UpsetOutcome>& first);
  /// Recovery takes longer at each length, and by more than the reference's does.
  bool grows(const std::vector<UpsetOutcome>& by_length) const;

  /// The output is back once it stays this near to where it was.
  double band() const { return band_; }
  /// An upset from which neither the kernel nor the ideal law came back.
  std::optional<Disturbance> latched() const { return latched_; }

 private:
  int length_of(const Episode::Upset& upset, double stretch) const;
  Recovery apply_upsets(ClosedLoop loop, double level, const Upsets& upsets, double stretch,
                        int most, const Observer& observe = {}) const;
  double spare_samples() const { return 10 + model_.horizon / 8.0; }

  Task& task_;
  Run& run_;
  const Model& model_;
  std::vector<Stages> references_;
  OperatingPoint point_;
  std::vector<ClosedLoop> settled_;  ///< The kernel's loop, then the references'.
  std::vector<Steady> levels_;
  Run::Mark mark_;
  double band_ = 0;
  std::optional<Disturbance> latched_;
};

}  // namespace preflash::properties
