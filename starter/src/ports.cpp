#include "ports.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "entry_points.hpp"
#include "preflash/text/text.hpp"
#include "trial.hpp"

namespace preflash::starter {
namespace {

using c_frontend::Type;

constexpr std::int64_t kTrialReference = 2048;
constexpr std::int64_t kFullScale = 4095;
constexpr std::int64_t kHighestState = 8;
constexpr std::size_t kMostSwitches = 6, kMostFlagsPaired = 16;
/// Longer than the offset calibrations that real firmware starts with, of up to 1024 samples.
constexpr int kCallsPastCalibration = 1500;
/// Half a second at a motor drive's rate, in which it holds its rotor still.
constexpr int kCallsPastAlignment = 12'000;
constexpr std::size_t kMostSignalTables = 32;

std::string last_member(const std::string& path) { return path.substr(path.rfind('.') + 1); }

bool is_reference_name(const std::string& name) {
  return mentions(name, {"ref", "setpoint", "set_point", "target", "demand", "desired"});
}

/// The values that may start the converter, going by the variable's name.
std::vector<std::int64_t> values_to_try(const Cell& cell) {
  const std::string member = last_member(cell.name);
  if (cell.location.kind > Type::Kind::kUnsigned ||
      mentions(cell.name, {"fault", "flt", "error", "trip", "debug", "count"}))
    return {};
  if (mentions(member, {"openloop", "open_loop", "disable", "stop"})) return {0};
  if (mentions(member, {"enable", "run", "start", "closed", "active"}) ||
      text::lower_case(member) == "on" || member.ends_with("_on"))
    return {1};
  std::vector<std::int64_t> states;
  for (std::int64_t state = 1; state <= kHighestState && mentions(member, {"state", "mode"});
       ++state) {
    if (cell.location.field_bits == 0 || state >> cell.location.field_bits == 0)
      states.push_back(state);
  }
  return states;
}

/// `ADSTATLbits__AN0RDY` as the user's C spells it.
std::string spelt_in_c(std::string name) {
  if (const std::size_t at = name.find("bits__"); at != std::string::npos)
    name.replace(at + 4, 2, ".");
  return name;
}

class PortFinder {
 public:
  PortFinder(StartedProgram& program, const CallGraph& graph)
      : program_(program), graph_(graph), cells_(program.cells()) {}

  FoundPorts find() && {
    find_registers();
    find_parameters();
    for (const Cell& cell : cells_) {
      if (may_be_reference(cell) && value_of(cell) == 0)
        trial_.before.push_back({cell, kTrialReference});
    }
    find_switches();
    usual_ = observe(program_, trial_, cells_);
    ports_.responds = usual_.responds;
    bind_references();
    bind_readings();
    bind_outputs();
    return std::move(ports_);
  }

 private:
  std::int64_t value_of(const Cell& cell) const { return program_.instance->read(cell.location); }
  bool is_named(const Cell& cell) const {
    return program_.footprint.reach.names.contains(cell.name);
  }

  bool may_be_reference(const Cell& cell) const {
    const std::string member = text::lower_case(last_member(cell.name));
    if (cell.location.kind > Type::Kind::kUnsigned || cell.location.bytes < 2 ||
        cell.location.field_bits != 0 || !is_reference_name(member))
      return false;
    // One that has a value may be a setting, such as `ref_step`.
    return value_of(cell) == 0 || member.ends_with("ref") || member.ends_with("reference") ||
           member.ends_with("point") || member.ends_with("target");
  }

  void find_registers() {
    for (const std::string& name : graph_.names()) {
      const bool wanted = is_adc_result(name) || is_duty_register(name) || is_ready_flag(name) ||
                          is_channel_select(name);
      const auto location = wanted ? program_.find(name) : std::nullopt;
      if (!location) continue;
      const Cell cell{name, *location};
      if (!is_named(cell) && !program_.footprint.pointed_at.contains(location->address)) continue;
      if (is_adc_result(name)) {
        trial_.readings.push_back(cell);
      } else if (is_ready_flag(name)) {
        trial_.each_call.push_back({cell, 1});
        flags_.push_back({spelt_in_c(name), "1", "the conversion is done"});
      } else {
        trial_.outputs.push_back(cell);
        program_.instance->watch(*location);
      }
    }
  }

  std::string new_signal(const std::string& name, bool reference) {
    std::string signal = reference ? "setpoint" : "feedback";
    if (!signals_.contains(signal)) return *signals_.insert(signal).first;
    return own_signal(name);
  }

  std::string own_signal(const std::string& name) {
    std::string signal = text::lower_case(name);
    std::erase(signal, ']');
    std::replace_if(
        signal.begin(), signal.end(), [](char c) { return c == '.' || c == '['; }, '_');
    while (signal == "duty" || signal == "cycles" || !signals_.insert(signal).second)
      signal += "_in";
    return signal;
  }

  void find_parameters() {
    const auto& parameters = program_.entry->parameters;
    const bool any_reference = std::ranges::any_of(parameters, [](const auto& each) {
      return each.type->kind != Type::Kind::kPointer && is_reference_name(each.name);
    });
    for (const c_frontend::Callable::Parameter& parameter : parameters) {
      if (parameter.type->kind == Type::Kind::kPointer) {
        bind_pointer(parameter);
        continue;
      }
      const bool reference = is_reference_name(parameter.name) ||
                             (!any_reference && (parameter.name == "sp" || parameter.name == "r"));
      const bool error = mentions(parameter.name, {"err"}) || parameter.name == "e";
      const std::string signal =
          error ? own_signal(parameter.name) : new_signal(parameter.name, reference);
      if (error && parameter.type->kind != Type::Kind::kUnsigned)
        describe(signal, -kFullScale, kFullScale, "the difference of two readings");
      trial_.arguments.push_back(reference ? std::optional(kTrialReference) : std::nullopt);
      ports_.inputs.push_back({parameter.name, toml_string(signal), "a parameter"});
    }
  }

  /// The one variable of that structure, or else storage of our own.
  void bind_pointer(const c_frontend::Callable::Parameter& parameter) {
    const Type* wanted = parameter.type->element;
    for (const c_frontend::Variable& variable : program_.instance->program().variables()) {
      if (variable.local || variable.type == nullptr || wanted == nullptr ||
          wanted->members.empty() ||
          !std::ranges::equal(variable.type->members, wanted->members, {}, &Type::Member::name,
                              &Type::Member::name))
        continue;
      trial_.arguments.emplace_back(variable.address);
      ports_.inputs.push_back({parameter.name, toml_string("&" + variable.name), "a parameter"});
      return;
    }
    const std::string block = parameter.name + "_storage";
    ports_.data.push_back({block,
                           zero_block(static_cast<std::size_t>(std::max<std::int64_t>(
                               wanted != nullptr ? (wanted->bytes + 1) / 2 : 1, 1))),
                           "give it your values"});
    ports_.inputs.push_back({parameter.name, toml_string("&" + block), "a parameter"});
    trial_.arguments.emplace_back(0);
  }

  /// Whether the entry point leaves this value alone, at some level of the readings.
  static bool keeps(const Behaviour& seen, std::size_t cell, std::int64_t value) {
    return std::ranges::any_of(seen.endings,
                               [&](const auto& ending) { return ending[cell] == value; });
  }

  /// Firmware starts disabled, and a verdict on a loop that never runs would be empty. So flags
  /// that only the application changes are set, each time the one that lets most code run.
  void find_switches() {
    const Behaviour idle = observe(program_, trial_, cells_);
    std::pair<bool, std::size_t> now{idle.responds, coverage(program_, trial_)};
    std::set<std::string> members;
    std::set<std::size_t> set;
    while (set.size() < kMostSwitches) {
      const bool runs = now.first;
      std::optional<std::pair<std::size_t, std::int64_t>> best;
      for (std::size_t i = 0; i < cells_.size(); ++i) {
        // Once the loop runs, only its like is added: the other loop of a cascade.
        if (set.contains(i) || (runs && !members.contains(last_member(cells_[i].name))) ||
            !keeps(idle, i, value_of(cells_[i])))
          continue;
        for (const std::int64_t value : values_to_try(cells_[i])) {
          if (value == value_of(cells_[i])) continue;
          Trial changed = trial_;
          changed.before.push_back({cells_[i], value});
          const Behaviour seen = observe(program_, changed, cells_);
          const std::pair rank(seen.responds, coverage(program_, changed));
          if (rank <= now || !keeps(seen, i, value)) continue;
          best = {i, value};
          now = rank;
        }
      }
      if (!best) break;
      const Cell& cell = cells_[best->first];
      set.insert(best->first);
      members.insert(last_member(cell.name));
      trial_.before.push_back({cell, best->second});
      ports_.switches.push_back({cell.name, std::to_string(best->second)});
    }
    if (now.first || find_pair_of_switches(idle)) return;
    trial_.calls = kCallsPastAlignment;
    if (!observe(program_, trial_, {}).responds) trial_.calls = kCallsPastCalibration;
  }

  /// Neither may do anything alone, as where open loop must end and closed loop begin.
  bool find_pair_of_switches(const Behaviour& idle) {
    std::vector<Poke> flags;
    for (std::size_t i = 0; i < cells_.size() && flags.size() < kMostFlagsPaired; ++i) {
      const std::vector<std::int64_t> values = values_to_try(cells_[i]);
      if (values.size() == 1 && values[0] != value_of(cells_[i]) &&
          keeps(idle, i, value_of(cells_[i])))
        flags.push_back({cells_[i], values[0]});
    }
    for (std::size_t second = 1; second < flags.size(); ++second) {
      for (std::size_t first = 0; first < second; ++first) {
        Trial changed = trial_;
        changed.before.insert(changed.before.end(), {flags[first], flags[second]});
        if (!observe(program_, changed, {}).responds) continue;
        trial_ = changed;
        for (const Poke& flag : {flags[first], flags[second]}) {
          if (std::ranges::count(ports_.switches, flag.cell.name, &Setting::key) == 0)
            ports_.switches.push_back({flag.cell.name, std::to_string(flag.value)});
        }
        return true;
      }
    }
    return false;
  }

  void describe(const std::string& signal, std::int64_t least, std::int64_t most, const char* why) {
    if (ports_.signals.size() < kMostSignalTables)
      ports_.signals.push_back({fmt::format("[signals.{}]", signal),
                                {{"range", fmt::format("[{}, {}]", least, most), why}}});
  }

  bool moves_outputs(const Behaviour& seen) const {
    return seen.written != usual_.written || seen.returned != usual_.returned;
  }

  void bind_references() {
    std::set<std::uint16_t> bound;
    for (std::size_t i = 0; i < cells_.size(); ++i) {
      const Cell& cell = cells_[i];
      if (!may_be_reference(cell) || bound.contains(cell.location.address)) continue;
      const std::int64_t other =
          value_of(cell) == kTrialReference / 2 ? kTrialReference : kTrialReference / 2;
      Trial changed = trial_;
      changed.before.push_back({cell, other});
      Behaviour seen = observe(program_, changed, cells_);
      if (!std::ranges::all_of(seen.endings,
                               [&](const auto& ending) { return ending[i] == other; }))
        continue;
      for (std::size_t level = 0; level < seen.endings.size(); ++level)
        seen.endings[level][i] = usual_.endings[level][i];
      if (!moves_outputs(seen) && (usual_.responds || seen.endings == usual_.endings)) continue;
      bound.insert(cell.location.address);
      if (!setpoint_) setpoint_ = cell;
      const std::string signal = new_signal(cell.name, true);
      const std::int64_t value = value_of(cell);
      if ((value < 0 && value >= INT16_MIN) || (value > kFullScale && value <= UINT16_MAX))
        describe(signal, std::min<std::int64_t>(value, 0), std::max<std::int64_t>(value, 0),
                 "as far as start-up code sets it");
      ports_.inputs.push_back({cell.name, toml_string(signal), "only the application changes it"});
    }
  }

  std::int64_t setting(const std::string& name) const {
    const auto found = program_.registers.find(name);
    return found == program_.registers.end() ? 0 : found->second;
  }

  /// The result's format, as start-up code sets it: FORM, and on the 33C each channel's SIGN.
  std::string formatted(const std::string& signal, const std::string& result) {
    constexpr std::int64_t kSigned = 1, kFractional = 2;
    std::int64_t form = setting("AD1CON1bits__FORM") | setting("ADCON1bits__FORM");
    if (setting("ADCON1Hbits__FORM") != 0 || (setting("ADCON1H") & 0x80) != 0 ||
        setting("ADCONbits__FORM") != 0)
      form |= kFractional;
    const std::string sign = "__SIGN" + result.substr(result.find_last_not_of("0123456789") + 1);
    for (const auto& [name, value] : program_.registers) {
      if (name.starts_with("ADMOD") && name.ends_with(sign) && value != 0) form |= kSigned;
    }
    if ((form & kSigned) != 0)
      describe(signal, -(kFullScale + 1) / 2, kFullScale / 2, "start-up code makes it signed");
    return toml_string((form & kFractional) != 0 ? signal + " << 4" : signal);
  }

  /// One result register, and several channels chosen for it.
  bool bind_shared_result() {
    for (std::size_t i = 0; i < trial_.outputs.size() && trial_.readings.size() == 1; ++i) {
      const std::set<std::int64_t> channels(usual_.written[i].begin(), usual_.written[i].end());
      if (!is_channel_select(trial_.outputs[i].name) || channels.size() < 2) continue;
      std::set<std::int64_t> all = channels;
      all.insert(value_of(trial_.outputs[i]));
      std::string table = "{ select = " + toml_string(spelt_in_c(trial_.outputs[i].name));
      for (const std::int64_t channel : all)
        table += fmt::format(", {} = {}", channel,
                             formatted(own_signal(fmt::format("channel_{}", channel)), ""));
      ports_.inputs.push_back({trial_.readings[0].name, table + " }"});
      return true;
    }
    return false;
  }

  /// The outputs depend only on how far the regulated reading is from the setpoint.
  bool is_regulated(const Cell& reading, const Cell& setpoint) const {
    constexpr std::int64_t kError = 20, kShift = 64;
    const auto written = [&](std::int64_t reference, std::int64_t measured) {
      Trial changed = trial_;
      changed.each_call.insert(changed.each_call.end(),
                               {{setpoint, reference}, {reading, measured}});
      return observe(program_, changed, {}).written;
    };
    const auto usual = written(kTrialReference + kError, kTrialReference);
    return usual == written(kTrialReference + kError + kShift, kTrialReference + kShift) &&
           usual != written(kTrialReference + kError, kTrialReference + kShift);
  }

  void bind_readings() {
    for (std::size_t i = 1; i < trial_.readings.size() && setpoint_ && usual_.responds; ++i) {
      if (is_regulated(trial_.readings[i], *setpoint_))
        std::swap(trial_.readings[0], trial_.readings[i]);
    }
    std::vector<Setting> others;
    for (const Cell& reading : bind_shared_result() ? std::vector<Cell>() : trial_.readings) {
      Trial changed = trial_;
      changed.each_call.push_back({reading, kTrialReference / 2});
      const Behaviour seen = observe(program_, changed, cells_);
      if (moves_outputs(seen) || (trial_.readings.size() == 1 && is_named(reading))) {
        ports_.inputs.push_back(
            {reading.name, formatted(new_signal(reading.name, false), reading.name)});
      } else if (is_named(reading) || seen.endings != usual_.endings) {
        others.push_back({reading.name, formatted(own_signal(reading.name), reading.name)});
      }
    }
    ports_.inputs.insert(ports_.inputs.end(), others.begin(), others.end());
    ports_.inputs.insert(ports_.inputs.end(), flags_.begin(), flags_.end());
  }

  /// The duty is the output that takes most values.
  void bind_outputs() {
    std::multimap<std::size_t, std::string, std::greater<>> ranked;
    for (const bool seen_written : {true, false}) {
      for (std::size_t i = 0; i < trial_.outputs.size(); ++i) {
        const std::set<std::int64_t> words(usual_.written[i].begin(), usual_.written[i].end());
        if (is_duty_register(trial_.outputs[i].name) &&
            (seen_written ? !words.empty() : is_named(trial_.outputs[i])))
          ranked.emplace(words.size(), trial_.outputs[i].name);
      }
      if (!ranked.empty()) break;
    }
    if (ranked.empty() && program_.entry->result != nullptr) ranked.emplace(0, "return");
    if (ranked.empty() && program_.entry->machine_code && !program_.entry->interrupt_handler)
      ranked.emplace(0, "w0");
    for (const bool well_named : {true, false}) {
      for (std::size_t i = 0; i < cells_.size() && ranked.empty(); ++i) {
        if (usual_.endings.front()[i] == usual_.endings.back()[i] ||
            (well_named && !mentions(cells_[i].name, {"duty", "out", "pwm"})))
          continue;
        ranked.emplace(0, cells_[i].name);
        ports_.responds = well_named;
      }
    }
    for (const auto& each : ranked)
      ports_.outputs.push_back({ports_.outputs.empty()
                                    ? "duty"
                                    : own_signal(each.second.substr(0, each.second.find("bits__"))),
                                toml_string(spelt_in_c(each.second))});
  }

  StartedProgram& program_;
  const CallGraph& graph_;
  std::vector<Cell> cells_;
  Trial trial_;
  Behaviour usual_;
  FoundPorts ports_;
  std::vector<Setting> flags_;
  std::optional<Cell> setpoint_;
  std::set<std::string> signals_;
};

}  // namespace

FoundPorts find_ports(StartedProgram& program, const CallGraph& graph) {
  return PortFinder(program, graph).find();
}

}  // namespace preflash::starter
