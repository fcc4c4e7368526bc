#include <fmt/core.h>

#include "preflash/report/json.hpp"
#include "preflash/report/json_value.hpp"
#include "preflash/text/text.hpp"

namespace preflash::report {
namespace {

constexpr std::size_t kMaxResultBytes = std::size_t{1} << 29;
constexpr int kMaxResultDepth = 32;

template <typename Enum>
Enum enum_from(const Json& word, Enum last) {
  for (int i = 0; i <= static_cast<int>(last); ++i) {
    if (to_string(static_cast<Enum>(i)) == word.get<std::string>()) return static_cast<Enum>(i);
  }
  throw std::invalid_argument("it has the unknown word " + word.dump());
}

const Json& list_at(const Json& json, const char* key) {
  static const Json kEmpty = Json::array();
  if (json.contains(key) && !json.at(key).is_array())
    throw std::invalid_argument(fmt::format("`{}` is not a list", key));
  return json.contains(key) ? json.at(key) : kEmpty;
}

design::Place place_from(const Json& json) {
  return {json.at("file").get<std::string>(), json.at("line").get<int>()};
}

properties::CheckResult check_from(const Json& json) {
  properties::CheckResult check;
  check.name = json.at("name").get<std::string>();
  check.status = enum_from(json.at("status"), properties::Status::skipped);
  for (const auto& [key, text] : {std::pair{"summary", &check.summary},
                                  {"method", &check.method},
                                  {"cause", &check.cause},
                                  {"size", &check.size},
                                  {"suggestion", &check.suggestion},
                                  {"waiver", &check.waiver}}) {
    *text = json.value(key, "");
  }
  for (const auto& metric : json.at("metrics").items())
    check.metrics.emplace_back(metric.key(), figure_from(metric.value()));
  if (json.contains("place")) check.place = place_from(json.at("place"));
  for (const Json& one : list_at(json, "headroom"))
    check.headroom.push_back(
        {{place_from(one), one.at("operation").get<std::string>()}, one.at("bits").get<double>()});
  check.caused_by = json.value("caused_by", "");
  for (const Json& one : list_at(json, "modes"))
    check.modes.push_back({one.at("text").get<std::string>(), place_from(one)});
  for (const Json& one : list_at(json, "ripple")) {
    check.ripple.push_back({one.at("vin").get<double>(), one.at("load").get<double>(),
                            one.at("setpoint").get<double>(), figure_from(one.at("peak_to_peak"))});
  }
  return check;
}

properties::Part part_from(const Json& json) {
  properties::Part part{json.at("part").get<int>(), figure_from(json.at("severity")),
                        check_from(json)};
  if (json.contains("calls")) part.result.counterexample = calls_from(json.at("calls"));
  return part;
}

AsRead as_read_from(const Json& json) {
  AsRead as_read{{}, json.value("clock", 0.0)};
  for (const auto& table : json.items()) {
    if (!table.value().is_object()) continue;
    for (const auto& item : table.value().items()) {
      const Json& value = item.value();
      design::Reading& one = as_read.readings.emplace_back();
      one.key = table.key() + '.' + item.key();
      if (value.is_string()) {
        value.get_to(one.word);
        continue;
      }
      one.range = {value.at("nominal").get<double>(), value.at("min").get<double>(),
                   value.at("max").get<double>()};
      value.at("unit").get_to(one.unit);
    }
  }
  return as_read;
}

Report report_from(const Json& json) {
  Report report;
  properties::Result& result = report.result;
  report.version = json.value("version", "");
  result.design = json.value("design", "");
  result.kernel = json.value("kernel", "");
  result.seed = json.at("seed").get<std::uint64_t>();
  result.effort = enum_from(json.value("effort", Json("default")), properties::Effort::thorough);
  result.strict = json.value("strict", false);
  if (!json.contains("checks")) throw std::invalid_argument("it has no `checks`");
  for (const Json& check : list_at(json, "checks")) result.checks.push_back(check_from(check));
  list_at(json, "assumptions").get_to(result.assumptions);
  list_at(json, "caveats").get_to(result.caveats);
  list_at(json, "law").get_to(result.law);
  for (const Json& file : list_at(json, "files")) {
    report.hashes.push_back(
        {file.at("path").get<std::string>(), file.at("sha256").get<std::string>()});
    result.files.push_back(report.hashes.back().path);
  }
  if (json.contains("as_read")) report.as_read = as_read_from(json.at("as_read"));
  report.error = json.value("error", "");
  if (!json.contains("shard")) return report;
  const Json& shard = json.at("shard");
  result.shards = shard.at("count").get<int>();
  const int index = shard.at("index").get<int>();
  if (index < 1 || index > result.shards)
    throw std::invalid_argument("its shard is not one of its shards");
  result.shard = index - 1;
  for (const Json& part : list_at(shard, "parts")) result.parts.push_back(part_from(part));
  return report;
}

}  // namespace

properties::Counterexample calls_from(const Json& stored) {
  properties::Counterexample calls;
  stored.at("signals").get_to(calls.signals);
  stored.at("inputs").get_to(calls.inputs);
  stored.at("duty").get_to(calls.duty);
  if (stored.contains(kForeignContextColumn))
    calls.foreign_context = stored.at(kForeignContextColumn).get<std::uint16_t>();
  calls.duty_name = stored.value("duty_name", "duty");
  for (const Json& one : list_at(stored, "interludes")) {
    calls.interludes.push_back(
        {one.at("call").get<std::size_t>(), one.at("step").get<std::string>()});
    if (one.contains(kInterruptedAtColumn))
      calls.interludes.back().interrupted_at = one.at(kInterruptedAtColumn).get<int>();
  }
  if (calls.signals.empty() || calls.inputs.size() % calls.signals.size() != 0)
    throw std::invalid_argument("a counterexample's rows are incomplete");
  return calls;
}

std::string plain_message(const std::exception& error) {
  const std::string text = error.what();
  return text.starts_with("[json") ? text.substr(text.find("] ") + 2, 200) : text;
}

Json read_json_file(const std::string& file) {
  const std::string text = text::read_text(file, kMaxResultBytes);
  Json json;
  try {
    json = Json::parse(text, [&](int depth, Json::parse_event_t, Json&) {
      if (depth > kMaxResultDepth)
        throw design::InputError({file, 0}, "this is nested too deeply to be a Preflash result");
      return true;
    });
  } catch (const Json::parse_error& error) {
    const auto line =
        std::count(text.begin(),
                   text.begin() + static_cast<std::ptrdiff_t>(std::min(
                                      std::max<std::size_t>(error.byte, 1) - 1, text.size())),
                   '\n') +
        1;
    throw design::InputError({file, static_cast<int>(line)},
                             "this is not JSON: " + plain_message(error));
  } catch (const Json::exception& error) {
    throw design::InputError({file, 0}, "this is not JSON: " + plain_message(error));
  }
  if (!json.is_object() || !json.contains("format") || !json["format"].is_number())
    throw design::InputError({file, 0}, "this is not a Preflash result: it has no `format`");
  if (json["format"] != kResultFormat)
    throw design::InputError({file, 0},
                             fmt::format("it has format {}, and this Preflash reads format {}",
                                         json["format"].dump(), kResultFormat));
  return json;
}

std::vector<Report> read_reports(const std::string& file) {
  const Json json = read_json_file(file);
  try {
    std::vector<Report> reports;
    for (const Json& one : list_at(json, "designs")) reports.push_back(report_from(one));
    if (reports.empty()) reports.push_back(report_from(json));
    return reports;
  } catch (const std::exception& error) {
    throw design::InputError({file, 0},
                             "this is not a result of `preflash verify`: " + plain_message(error));
  }
}

}  // namespace preflash::report
