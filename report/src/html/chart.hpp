#pragma once

// Plots as inline SVG. Their colours and strokes are classes of report.css.

#include <optional>
#include <string>
#include <vector>

namespace preflash::report {

struct Point {
  double x = 0;
  double y = 0;
};

struct Span {
  double low = 0;
  double high = 0;
};

struct Axis {
  enum class Scale { linear, logarithmic, degrees, whole };

  std::string name;
  std::string unit = {};  ///< "s", "V", "A" and "Hz" take an SI prefix.
  Scale scale = Scale::linear;
  std::optional<Span> span = {};  ///< By default, whatever holds the series and the guides.
};

struct Series {
  /// `trace` and `steps` run from left to right, and may be very long.
  enum class Shape { curve, trace, steps, dots, rings, crosses };

  std::string style;
  std::string label;  ///< In the legend, unless it is empty.
  Shape shape = Shape::curve;
  std::vector<Point> points = {};
};

/// A horizontal line.
struct Guide {
  double y = 0;
  std::string label = {};
  std::string style = "guide";
};

/// A label just above or below a point.
struct Note {
  Point at;
  std::string text;
  bool above = true;
};

struct Chart {
  std::string title;
  Axis x;
  Axis y;
  std::vector<Series> series = {};  ///< Drawn in this order.
  std::vector<Guide> guides = {};
  std::vector<Note> notes = {};
  std::optional<Span> shaded = {};  ///< Along x.
  int width = 480;
  int height = 200;  ///< 0 for the same scale on both axes, whose spans must then be given.
};

/// A <figure> with the title, the legend and the plot.
std::string draw(const Chart& chart);

/// Of a circle about a point on the x axis.
std::vector<Point> circle_points(double centre, double radius);

}  // namespace preflash::report
