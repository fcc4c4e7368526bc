#pragma once

#include "preflash/loop/model.hpp"
#include "preflash/properties/rest.hpp"
#include "preflash/reference/controller.hpp"

namespace preflash::properties {

/// What a law in double precision answers, from a kernel's rest onwards.
class Prediction {
 public:
  /// With the stages' limits and anti-windup.
  Prediction(std::span<const reference::Stage> stages, const Rest& rest) : controller_(stages) {
    load(rest.signals);
    controller_.start(rest.duty, values_[kSetpointSignal], measurements());
  }

  /// Without limits: purely linear.
  static Prediction linear(std::vector<reference::Stage> stages, const Rest& rest) {
    for (reference::Stage& stage : stages) {
      stage.max = 1e100;
      stage.min = -stage.max;
    }
    return {stages, rest};
  }

  double step(std::span<const Counts> signals) {
    load(signals);
    return controller_.step(values_[kSetpointSignal], measurements());
  }

  double inner_reference() const { return controller_.output(0); }
  bool saturated() const { return controller_.saturated(); }

 private:
  void load(std::span<const Counts> signals) { values_.assign(signals.begin(), signals.end()); }
  std::span<const double> measurements() const {
    return std::span(values_).subspan(kFirstSensorSignal);
  }

  reference::Controller controller_;
  std::vector<double> values_;
};

}  // namespace preflash::properties
