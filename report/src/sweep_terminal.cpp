#include <fmt/core.h>

#include "preflash/report/sweep_report.hpp"
#include "preflash/report/terminal.hpp"
#include "preflash/text/text.hpp"

namespace preflash::report {
namespace {

std::string figure_text(const properties::SweptFigure& figure, double value) {
  return std::isinf(value) ? "unbounded" : text::format_quantity(value, figure.unit);
}

// A histogram from the least value to the greatest that is finite.
std::string shape_of(const properties::Distribution& distribution) {
  constexpr std::size_t kColumns = 12;
  constexpr const char* kBars[] = {" ", "▁", "▂", "▃", "▄", "▅", "▆", "▇", "█"};
  auto bins = distribution.bins();
  std::erase_if(bins, [](const auto& bin) { return std::isinf(bin.most); });
  if (bins.size() < 2) return "";
  const double least = bins.front().least;
  const double span = bins.back().most - least;
  std::array<double, kColumns> counts{};
  for (const auto& bin : bins) {
    // A bin can be wider than a column, so its runs are spread over its width.
    for (std::size_t i = 0; i < kColumns; ++i) {
      const double value =
          std::lerp(bin.least, bin.most, (static_cast<double>(i) + 0.5) / kColumns);
      const auto column = static_cast<std::size_t>((value - least) / span * kColumns);
      counts[std::min(column, kColumns - 1)] += static_cast<double>(bin.count);
    }
  }
  const double tallest = *std::max_element(counts.begin(), counts.end());
  std::string shape = "  ";
  for (const double count : counts)
    shape += kBars[static_cast<int>(std::ceil(8 * count / tallest))];
  return shape;
}

void print_distributions(const properties::Sweep& sweep) {
  fmt::print("  {:<18}{:>10}{:>10}{:>10}{:>10}{:>10}\n", "", "least", "median", "95%", "99%",
             "most");
  for (const properties::SweptFigure& figure : sweep.figures) {
    fmt::print("  {:<18}", printable(figure.name));
    for (const double share : {0.0, 0.5, 0.95, 0.99, 1.0})
      fmt::print("{:>10}", printable(figure_text(figure, figure.distribution.quantile(share))));
    fmt::print("{}\n", shape_of(figure.distribution));
  }
}

void print_line(std::string_view label, const std::string& text) {
  fmt::print("  {:<8} {}\n", label, printable(text));
}

void print_worst(const SweepReport& report, const properties::WorstRun& worst) {
  print_line("worst", fmt::format("run {}, at {}", worst.run, worst.point));
  std::string figures;
  for (std::size_t i = 0; i < worst.figures.size(); ++i) {
    const properties::SweptFigure& figure = report.sweep.figures[i];
    figures += fmt::format("{}{} {}", i == 0 ? "" : ", ", figure.name,
                           figure_text(figure, worst.figures[i]));
  }
  print_line("", worst.fault.empty() ? figures : worst.fault);
  print_line("replay", report.replay_file + " (confirmed on the interpreter)");
}

}  // namespace

void print_sweep(const SweepReport& report) {
  const properties::Sweep& sweep = report.sweep;
  fmt::print("{}: {}\n", printable(sweep.design), printable(sweep.kernel));
  fmt::print("  {} {}{} of {} samples\n", sweep.done, printable(sweep.event),
             sweep.done == 1 ? "" : "s", sweep.samples);
  if (sweep.done > 0) print_distributions(sweep);
  bool any_required = false;
  for (const properties::SweptFigure& figure : sweep.figures) {
    if (!figure.required) continue;
    any_required = true;
    print_line("require",
               fmt::format("{} {}: missed in {} of {}", figure.name,
                           figure_text(figure, *figure.required), figure.missed, sweep.done));
  }
  if (!any_required) print_line("require", "no limit on these figures; a run only has to regulate");
  if (sweep.unregulated > 0)
    print_line("failed", fmt::format("{} never came to the setpoint", sweep.unregulated));
  if (sweep.stopped > 0)
    print_line("failed", fmt::format("the kernel stopped in {}", sweep.stopped));
  if (sweep.worst) print_worst(report, *sweep.worst);
  for (const std::string& note : sweep.notes) print_line("note", note);
  // Rounded down, so that 100% means all.
  const double percent =
      sweep.done == 0
          ? 100
          : std::floor(1e4 * static_cast<double>(sweep.good) / static_cast<double>(sweep.done)) /
                100;
  fmt::print(
      "{}: yield {:g}%, {} of {} (seed {}{})\n", sweep.good == sweep.done ? "PASSED" : "FAILED",
      percent, sweep.good, sweep.done, sweep.seed,
      sweep.shards > 1 ? fmt::format(", shard {}/{} only", sweep.shard + 1, sweep.shards) : "");
}

}  // namespace preflash::report
