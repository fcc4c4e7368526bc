#pragma once

// From an axis' values to pixels, with round ticks.

#include "html/chart.hpp"

namespace preflash::report {

struct Tick {
  double value = 0;
  std::string label;  ///< Empty for a minor one.
};

class Ruler {
 public:
  /// `data` is what must fit, unless the axis states its span. Pixels run from `from` to `to`.
  Ruler(const Axis& axis, Span data, double from, double to);

  /// Far outside the plot for what is infinite or not a number.
  double pixel(double value) const;
  bool holds(double value) const { return value >= span_.low && value <= span_.high; }
  const std::vector<Tick>& ticks() const { return ticks_; }
  const std::string& title() const { return title_; }

 private:
  void add_decades();
  /// Returns the SI prefix that the labels assume.
  std::string add_even_ticks(const Axis& axis);

  bool logarithmic_;
  Span span_;
  double from_;
  double to_;
  std::vector<Tick> ticks_;
  std::string title_;
};

}  // namespace preflash::report
