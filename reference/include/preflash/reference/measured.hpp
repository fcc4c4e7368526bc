// A frequency response from the bench, and the rational model that is fitted to it.
#pragma once

#include <string>
#include <vector>

#include "preflash/reference/analysis.hpp"
#include "preflash/reference/plant.hpp"

namespace preflash::reference {

struct RationalFit {
  StateSpace model;  ///< Continuous, stable, strictly proper, and positive at 0 Hz.
  /// Of the data over the model, less 1, up to half the sample rate and without single spikes.
  double rms_error = 0;
  double worst_error = 0;
  double worst_hz = 0;

  /// Whether the model may stand for the plant in time.
  bool is_good() const;
};

struct MeasuredResponse {
  std::string file;
  std::vector<double> frequencies_hz;  ///< Rising.
  std::vector<Complex> values;
  double delay_s = 0;  ///< That the plant has besides.
  RationalFit fit;     ///< Of a plant; a loop gain has none.
};

inline constexpr int kLeastResponsePoints = 8;

/// By vector fitting (Gustavsen and Semlyen, 1999), with the fewest poles that the data call for.
/// Throws DesignError if too few points lie below half the sample rate.
RationalFit fit_response(const MeasuredResponse& response, double sample_rate_hz);

/// What makes a loop with `plant`, which holds the response's fit, follow the data instead.
LoopGain::Measured data_over_fit(const MeasuredResponse& response, const Plant& plant,
                                 int measurement);

/// Of a measured loop gain, as its curve shows them. The loop was running, so it counts as stable.
Margins margins(const MeasuredResponse& loop);

}  // namespace preflash::reference
