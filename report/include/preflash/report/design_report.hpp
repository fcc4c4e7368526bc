#pragma once

// A design's controller: what it is, how it behaves, and our kernel for it.

#include "preflash/loop/margins.hpp"
#include "preflash/loop/production.hpp"

namespace preflash::properties {

struct DesignReport {
  struct Loop {
    reference::Roots poles;  ///< Closed, at the nominal corner.
    reference::Margins nominal;
    reference::Margins worst;  ///< The least of each over the corners.
    std::string worst_corner;  ///< Of the least modulus margin.
  };

  Loop ideal;
  int system_class = 0;
  double step_error = 0;  ///< The part of a setpoint step that remains.
  double bandwidth_hz = 0;
  reference::StepMetrics step{};
  std::string sample_rate_advice;

  std::optional<Production> production;
  std::optional<Loop> realised;  ///< With the production kernel's words.
  std::string why_no_kernel;     ///< Where 16-bit words cannot hold the design.
};

DesignReport report_design(const Model& model);

}  // namespace preflash::properties
