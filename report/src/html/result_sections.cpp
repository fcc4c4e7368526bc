// The findings with their counterexamples, and what the result rests on.

#include <fmt/core.h>

#include "findings.hpp"
#include "html/sections.hpp"
#include "preflash/design/signals.hpp"
#include "preflash/text/text.hpp"
#include "views/source_view.hpp"

namespace preflash::report {
namespace {

// The calls from `first` on.
std::string call_plots(const Report& report, const properties::Counterexample& calls,
                       std::size_t first) {
  constexpr std::size_t kSignalStyles = 4;
  constexpr std::size_t kMostDots = 40;
  const std::size_t count = calls.calls();
  const Axis call{"Call", "", Axis::Scale::whole,
                  Span{static_cast<double>(first) + 0.5, static_cast<double>(count) + 0.5}};
  // A value holds for the width of its call.
  const auto add = [&](Chart& chart, const std::string& style, const std::string& label,
                       std::size_t end, const auto& value_of) {
    Series held{style, label, Series::Shape::steps};
    Series dots{style, "", Series::Shape::dots};
    for (std::size_t i = first; i < end; ++i) {
      const auto number = static_cast<double>(i + 1);
      held.points.push_back({number - 0.5, value_of(i)});
      if (i + 1 == end) held.points.push_back({number + 0.5, value_of(i)});
      if (count - first <= kMostDots) dots.points.push_back({number, value_of(i)});
    }
    chart.series.push_back(std::move(held));
    chart.series.push_back(std::move(dots));
    chart.height = 170;
  };
  Chart inputs{first == 0 ? "Inputs from reset" : fmt::format("The last {} calls", count - first),
               call,
               {"Input", "counts", Axis::Scale::whole}};
  for (std::size_t signal = 0; signal < calls.signals.size(); ++signal) {
    add(inputs, fmt::format("signal{}", signal % kSignalStyles), calls.signals[signal], count,
        [&](std::size_t i) { return 1.0 * calls.inputs[i * calls.signals.size() + signal]; });
  }
  const properties::Model* const model = report.subject ? &report.subject->model() : nullptr;
  Chart duty{"Duty word", call, {"Duty", "ticks", Axis::Scale::whole}};
  add(duty, "kernel", "", std::min(count, calls.duty.size()),
      [&](std::size_t i) { return 1.0 * calls.duty[i]; });
  if (model != nullptr) show_duty_signed(duty, *model);
  if (model != nullptr && first == 0 && model->design.has_table("pwm"))
    mark_duty_limits(duty, model->design.pwm);
  if (calls.duty.size() < count) {
    duty.title += "; none in the last call";
    duty.shaded = Span{static_cast<double>(count) - 0.5, static_cast<double>(count) + 0.5};
  }
  return element("div", draw(inputs) + draw(duty), "pair");
}

std::string counterexample_plots(const Report& report, const properties::Counterexample& calls) {
  constexpr std::size_t kMostReadable = 300;
  constexpr std::size_t kLastCalls = 60;
  if (calls.calls() == 0) return {};
  const bool ending_is_hidden =
      calls.duty.size() > kMostReadable && calls.duty.size() <= calls.calls() &&
      std::adjacent_find(calls.duty.end() - kLastCalls, calls.duty.end(), std::not_equal_to()) !=
          calls.duty.end();
  return call_plots(report, calls, 0) +
         (ending_is_hidden ? call_plots(report, calls, calls.calls() - kLastCalls) : "");
}

std::string source_excerpt(const properties::Subject& subject, const design::Place& place) {
  const std::vector<std::string> lines = properties::source_lines(subject, place.file);
  if (place.line < 1 || place.line > std::ssize(lines)) return {};
  std::string html;
  for (int number = std::max(1, place.line - 2);
       number <= place.line + 1 && number <= std::ssize(lines); ++number) {
    html += text_element(number == place.line ? "mark" : "span",
                         fmt::format("{:>4}  {}", number, lines[number - 1]));
  }
  return element("pre", html);
}

std::string as_read_table(const AsRead& as_read) {
  Table table({{"As read"}, {"Least", "number"}, {"Nominal", "number"}, {"Most", "number"}});
  for (const design::Reading& one : as_read.readings) {
    const auto end = [&](double value) { return one.range.varies() ? amount_of(one, value) : ""; };
    table.add({one.key, end(one.range.min), amount_of(one, one.range.nominal), end(one.range.max)});
  }
  if (as_read.clock_hz > 0)
    table.add({{"instruction clock"}, {""}, text::format_quantity(as_read.clock_hz, "Hz"), {""}});
  return table.html();
}

std::string loop_table(const design::Design& design) {
  Table table({{"Loop"}, {"Setting"}});
  if (design.has_table("pwm")) {
    table.add(
        {{"PWM"},
         fmt::format("{} to {} of {} ticks", design.pwm.min, design.pwm.max, design.pwm.period)});
  }
  for (const std::string& name : design.signals()) {
    const design::Signal signal = signal_named(design, name);
    table.add({"signal " + name, fmt::format("{} to {} counts{}", signal.min, signal.max,
                                             signal.wraps ? ", wraps" : "")});
  }
  for (const design::Sensor& sensor : design.sensors) {
    table.add(
        {"sensor " + sensor.name,
         fmt::format(
             "{} bits, {} a count{}", sensor.bits,
             text::format_quantity(1 / sensor.counts_per_unit(), sensor.unit()),
             sensor.delay_s > 0 ? ", delay " + text::format_quantity(sensor.delay_s, "s") : "")});
  }
  return table.html();
}

}  // namespace

Section findings_section(const Report& report, const std::string& anchor) {
  std::string html;
  for (const properties::CheckResult& check : report.result.checks) {
    if (!is_finding(check)) continue;
    std::string details;
    for (const Detail& detail : check_details(report, check))
      details += text_element("dt", detail.label) + element("dd", prose(detail.text));
    html += fmt::format(
        R"(<div class="finding {0}" id="{1}{2}"><h3>{2} <span class="status {0}">{0}</span></h3>)"
        "{3}{4}{5}{6}</div>\n",
        to_string(check.status), anchor, markup_text(check.name),
        element("p", prose(check.summary)), element("dl", details),
        report.subject ? source_excerpt(*report.subject, check.place) : "",
        check.counterexample ? counterexample_plots(report, *check.counterexample) : "");
  }
  return {"A counterexample holds every input from reset; `preflash replay` runs its file.", html};
}

Section basis_section(const Report& report) {
  const properties::Result& result = report.result;
  std::string sentences;
  for (const auto* list : {&result.caveats, &result.assumptions}) {
    for (const std::string& sentence : *list) sentences += element("li", prose(sentence));
  }
  std::string html = text_element("h3", "Assumptions") + element("ul", sentences);
  html += element("div",
                  as_read_table(report.as_read) +
                      (report.subject ? loop_table(report.subject->model().design) : ""),
                  "pair");
  Table files({{"Verified file"}, {"SHA-256", "digest"}});
  for (const FileHash& file : report.hashes) files.add({working_path(file.path), file.sha256});
  return {fmt::format("Preflash {}, seed {}, {} effort. The kernel ran on a model, not on a "
                      "chip.",
                      report.version, result.seed, to_string(result.effort)),
          html + files.html()};
}

}  // namespace preflash::report
