#include <utility>

#include "preflash/report/json.hpp"
#include "preflash/report/json_value.hpp"
#include "preflash/report/sweep_report.hpp"

namespace preflash::report {
namespace {

constexpr const char* kSweepCommand = "sweep";

Json swept_figure_json(const properties::SweptFigure& figure) {
  Json json = {{"name", figure.name}, {"unit", figure.unit}};
  if (figure.required) json["required"] = *figure.required;
  json["missed"] = figure.missed;
  for (const auto& [key, share] :
       {std::pair{"least", 0.0}, {"median", 0.5}, {"p95", 0.95}, {"p99", 0.99}, {"most", 1.0}}) {
    json[key] = figure.distribution.quantile(share);
  }
  Json& bins = json["bins"] = Json::array();
  for (const auto& bin : figure.distribution.bins())
    bins.push_back(Json::array({bin.least, bin.most, bin.count}));
  return json;
}

Json worst_run_json(const SweepReport& report, const properties::WorstRun& worst) {
  Json json = {{"run", worst.run},
               {"rank", worst.rank},
               {"severity", worst.severity},
               {"point", worst.point}};
  for (const auto& [name, value] : worst.parameters) json["parameters"][name] = value;
  for (std::size_t i = 0; i < worst.figures.size(); ++i)
    json["figures"][report.sweep.figures[i].name] = worst.figures[i];
  if (!worst.fault.empty()) json["fault"] = worst.fault;
  json["counterexample"] = report.replay_file;
  // The machine that merges has neither the shard's replay file nor, perhaps, the design.
  if (report.sweep.shards > 1) json["calls"] = calls_json(worst.calls);
  return json;
}

// The library would wrap a negative number round, or cut a fraction off.
template <typename Count>
void read_count(const Json& json, Count& count) {
  if (!json.is_number_unsigned() ||
      std::cmp_greater(json.get<std::uint64_t>(), std::numeric_limits<Count>::max()))
    throw std::invalid_argument("it has an impossible count");
  json.get_to(count);
}

properties::SweptFigure swept_figure_from(const Json& json, std::uint64_t runs) {
  properties::SweptFigure figure;
  json.at("name").get_to(figure.name);
  json.at("unit").get_to(figure.unit);
  if (json.contains("required")) figure.required = figure_from(json.at("required"));
  read_count(json.at("missed"), figure.missed);
  for (const Json& stored : json.at("bins")) {
    properties::Distribution::Bin bin{figure_from(stored.at(0)), figure_from(stored.at(1)), 0};
    read_count(stored.at(2), bin.count);
    figure.distribution.add(bin);
  }
  if (figure.distribution.count() != runs || figure.missed > runs)
    throw std::invalid_argument("a figure does not count each run once");
  return figure;
}

properties::WorstRun worst_run_from(const Json& json, const properties::Sweep& sweep) {
  properties::WorstRun worst;
  read_count(json.at("run"), worst.run);
  read_count(json.at("rank"), worst.rank);
  worst.severity = figure_from(json.at("severity"));
  json.at("point").get_to(worst.point);
  for (const auto& parameter : json.at("parameters").items())
    worst.parameters.emplace_back(parameter.key(), parameter.value().get<double>());
  for (const properties::SweptFigure& figure : sweep.figures)
    worst.figures.push_back(figure_from(json.at("figures").at(figure.name)));
  worst.fault = json.value("fault", "");
  if (sweep.shards > 1) worst.calls = calls_from(json.at("calls"));
  return worst;
}

SweepReport sweep_from(const Json& json) {
  SweepReport report;
  properties::Sweep& sweep = report.sweep;
  json.at("version").get_to(report.version);
  for (const Json& file : json.at("files"))
    report.hashes.push_back(
        {file.at("path").get<std::string>(), file.at("sha256").get<std::string>()});
  json.at("design").get_to(sweep.design);
  json.at("kernel").get_to(sweep.kernel);
  json.at("event").get_to(sweep.event);
  json.at("notes").get_to(sweep.notes);
  for (const auto& [key, count] : {std::pair{"seed", &sweep.seed},
                                   {"runs", &sweep.runs},
                                   {"done", &sweep.done},
                                   {"good", &sweep.good},
                                   {"unregulated", &sweep.unregulated},
                                   {"stopped", &sweep.stopped}}) {
    read_count(json.at(key), *count);
  }
  if (sweep.good > sweep.done) throw std::invalid_argument("it has more good runs than runs");
  read_count(json.at("samples"), sweep.samples);
  if (json.contains("shard")) {
    read_count(json.at("shard"), sweep.shard);
    read_count(json.at("shards"), sweep.shards);
    --sweep.shard;
  }
  for (const Json& figure : json.at("figures"))
    sweep.figures.push_back(swept_figure_from(figure, sweep.done));
  if (sweep.done == 0) return report;
  sweep.worst = worst_run_from(json.at("worst"), sweep);
  json.at("worst").at("counterexample").get_to(report.replay_file);
  return report;
}

bool is_sweep(const Json& json) {
  return json.contains("command") && json.at("command") == kSweepCommand;
}

}  // namespace

std::string sweep_json(const SweepReport& report) {
  const properties::Sweep& sweep = report.sweep;
  Json json = {
      {"format", kResultFormat},   {"command", kSweepCommand},
      {"version", report.version}, {"verdict", sweep.good == sweep.done ? "passed" : "failed"},
      {"design", sweep.design},    {"kernel", sweep.kernel},
      {"event", sweep.event},      {"seed", sweep.seed},
      {"runs", sweep.runs},        {"samples", sweep.samples}};
  if (sweep.shards > 1) json.update({{"shard", sweep.shard + 1}, {"shards", sweep.shards}});
  json.update({{"done", sweep.done},
               {"good", sweep.good},
               {"unregulated", sweep.unregulated},
               {"stopped", sweep.stopped},
               {"notes", sweep.notes},
               {"files", Json::array()}});
  for (const FileHash& file : report.hashes)
    json["files"].push_back({{"path", file.path}, {"sha256", file.sha256}});
  if (sweep.worst) {
    json["yield"] = static_cast<double>(sweep.good) / static_cast<double>(sweep.done);
    json["worst"] = worst_run_json(report, *sweep.worst);
  }
  for (const properties::SweptFigure& figure : sweep.figures)
    json["figures"].push_back(swept_figure_json(figure));
  return json_text(json);
}

bool is_sweep_file(const std::string& file) { return is_sweep(read_json_file(file)); }

SweepReport read_sweep(const std::string& file) {
  const Json json = read_json_file(file);
  try {
    if (!is_sweep(json)) throw std::invalid_argument("another command wrote it");
    return sweep_from(json);
  } catch (const std::exception& error) {
    throw design::InputError({file, 0},
                             "this is not a result of `preflash sweep`: " + plain_message(error));
  }
}

}  // namespace preflash::report
