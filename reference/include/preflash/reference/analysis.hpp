// What a loop does: poles, margins, errors and step metrics, in s and in z.
#pragma once

#include <functional>
#include <limits>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "preflash/reference/law.hpp"

namespace preflash::reference {

/// The loop gain L of a negative feedback loop, whose sensitivity is 1 / (1 + L).
class LoopGain {
 public:
  /// `delay_s` is a dead time, for a continuous function only. Poles then ignore it.
  explicit LoopGain(const TransferFunction& loop, double delay_s = 0);
  /// 1 + L is the product of (z - closed pole) over the product of (z - open pole).
  LoopGain(Roots open_poles, Roots closed_poles, double period_s);

  /// For a loop whose plant was measured, and whose poles are those of a model fitted to it.
  struct Measured {
    std::function<Complex(double)> over_model;  ///< The data over the model, at a frequency in Hz.
    std::vector<double> frequencies_hz;         ///< Of the data, rising.
  };
  /// The gain then follows the data, and stability is told from its turns about -1.
  void follow(Measured data) { measured_ = std::make_shared<const Measured>(std::move(data)); }
  const Measured* measured() const { return measured_.get(); }

  Complex at(double frequency_hz) const;
  Complex sensitivity(double frequency_hz) const { return 1.0 / (1.0 + at(frequency_hz)); }

  const Roots& open_poles() const { return open_poles_; }
  const Roots& closed_poles() const { return closed_poles_; }
  double period_s() const { return period_s_; }
  double delay_s() const { return delay_s_; }

 private:
  Roots open_poles_;
  Roots closed_poles_;
  double period_s_ = 0;
  double delay_s_ = 0;
  double at_infinity_ = 1;  ///< Of 1 + L.
  std::shared_ptr<const Measured> measured_;
};

/// One loop gain for each stage, in their order. `plant` comes from linearise(), in the laws'
/// units. The last is broken at the duty, with any outer loop open. The outer one is broken at the
/// inner reference, with the inner loop closed, and is exact at its own slower rate.
std::vector<LoopGain> loop_gains(const StateSpace& plant, std::span<const Stage> stages);

/// The whole loop, closed. Inputs: the reference, a disturbance added to the duty, then one added
/// to each measurement. Outputs: the duty that the controller asks for, then each true measurement.
/// A cascade with a divider N is lifted: one step is N samples, with N such groups of inputs and of
/// outputs, the earliest first.
StateSpace closed_loop(const StateSpace& plant, std::span<const Stage> stages);
inline constexpr int kReferenceInput = 0;
inline constexpr int kDutyInput = 1;
inline constexpr int kFirstSensorInput = 2;
inline constexpr int kDutyOutput = 0;
inline constexpr int kFirstMeasurementOutput = 1;

/// The poles of closed_loop(), at the rate of the slowest stage.
Roots closed_loop_poles(const StateSpace& plant, std::span<const Stage> stages);

/// A margin that no crossing limits is infinite. In an unstable loop the phase and gain margins
/// are negative or zero, and the modulus and delay margins are zero.
struct Margins {
  static constexpr double kUnlimited = std::numeric_limits<double>::infinity();

  struct Crossing {
    double frequency_hz;
    double margin;
  };

  bool stable = false;
  double crossover_hz = 0;               ///< Of the least phase margin; 0 if there is none.
  double phase_margin_deg = kUnlimited;  ///< The least lag or lead that reaches -1.
  double gain_margin_db = kUnlimited;    ///< How far the gain may rise.
  double gain_margin_hz = 0;
  double gain_reduction_margin_db = kUnlimited;  ///< How far it may fall; positive.
  double gain_reduction_margin_hz = 0;
  double modulus_margin = 0;  ///< The least distance from -1: 1 / peak sensitivity.
  double modulus_margin_hz = 0;
  double delay_margin_s = kUnlimited;
  std::vector<Crossing> gain_crossings;   ///< |L| = 1, with 180 + phase in (-180, 180] degrees.
  std::vector<Crossing> phase_crossings;  ///< L real and negative, with -20 log10 |L|.
};

Margins margins(const LoopGain& loop);

/// One point of a Bode plot, and by `value` of a Nyquist plot.
struct FrequencyPoint {
  double frequency_hz;
  Complex value;
  double gain_db;
  double phase_deg;  ///< Unwrapped, starting near -90 for each integrator.
};

/// A logarithmic sweep, denser where the curve turns quickly. Limits left at 0 are chosen to show
/// all the loop's dynamics, up to half the sample rate.
std::vector<FrequencyPoint> sweep(const LoopGain& loop, double from_hz = 0, double to_hz = 0);

/// The number of integrators in the loop.
int system_class(const LoopGain& loop);

/// The error that remains for the reference t^degree / degree!: 0 is a unit step, 1 a unit ramp.
double static_error(const LoopGain& loop, int degree);

/// The peak error for a reference with this greatest rate and acceleration, by its equivalent sine.
double dynamic_error(const LoopGain& loop, double max_rate, double max_acceleration);

/// Where L / (1 + L) has fallen 3 dB for good; half the sample rate if it never does.
double closed_loop_bandwidth_hz(const LoopGain& loop);

struct SampleRateAdvice {
  double min_hz;  ///< 6 times the closed-loop bandwidth.
  double max_hz;  ///< 25 times.
  bool suitable;
  std::string text;
};

SampleRateAdvice advise_sample_rate(double bandwidth_hz, double sample_rate_hz);

/// The response to a unit step at sample 0. A continuous system is sampled every `interval_s`.
std::vector<double> step_response(const StateSpace& system, int samples, double interval_s = 0,
                                  int output = 0, int input = 0);

struct StepMetrics {
  double rise_time_s;      ///< 10% to 90%; infinite if it never gets there.
  double overshoot;        ///< As a fraction of the step.
  double settling_time_s;  ///< Until it stays in the band; infinite if it ends outside.
};

/// For a response that starts at 0.
StepMetrics step_metrics(std::span<const double> response, double interval_s, double final_value,
                         double band = 0.01);

}  // namespace preflash::reference
