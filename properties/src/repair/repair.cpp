#include "repair/repair.hpp"

#include <fmt/core.h>

#include "checks/causes.hpp"
#include "repair/ranking.hpp"
#include "runner/combine.hpp"
#include "runner/waivers.hpp"

namespace preflash::properties {
namespace {

/// From the most direct failure to the one that most faults can cause.
constexpr std::string_view kMostDirectFirst[] = {"scaling",    "equivalence", "transient",
                                                 "assertions", "windup",      "limit_cycle",
                                                 "scenarios",  "actuator"};

/// A comparison and its branch, or a test and its assignment, lie this close.
bool is_near(const Place& one, const Place& other) {
  constexpr int kLinesOfOneStep = 2;
  return one.file == other.file && std::abs(one.line - other.line) <= kLinesOfOneStep;
}

const Place& place_of(const Repair& repair) { return repair.candidate.edit.place; }

std::string advice_of(const std::vector<Repair>& repairs, const Place& place) {
  std::string text;
  for (const Repair& one : repairs) {
    const Place& at = place_of(one);
    text += fmt::format(
        "{}at {}{}, {}", text.empty() ? "" : "; or ",
        at.file == place.file ? "line " : std::filesystem::path(at.file).filename().string() + ':',
        at.line, one.candidate.edit.text);
  }
  return text +
         (repairs.front().leaves_a_failure ? "; this check then passes" : "; the checks then pass");
}

/// Of each decision at this line, in each call.
std::vector<bool> ways_taken(const Model& model, const Kernel& kernel, const Place& place,
                             const Counterexample& calls) {
  std::optional<KernelGraph> graph = duty_graph(kernel, model.signals, model.ranges);
  if (!graph) return {};
  std::erase_if(graph->decisions, [&](NodeId id) {
    const graph::Site site = graph->graph.nodes[id].site;
    return site == graph::kNoSite || kernel.site(site).place != place;
  });
  std::vector<bool> ways;
  GraphRun run(graph->graph);
  const std::size_t width = calls.signals.size();
  for (std::size_t call = 0; call < calls.calls(); ++call) {
    run.step(std::span(calls.inputs).subspan(call * width, width));
    for (const NodeId decision : graph->decisions) ways.push_back(run.choice(decision).first_arm);
  }
  return ways;
}

class Locator {
 public:
  /// `all` has every part of every check, and `shown` those that will be reported.
  Locator(const Subject& subject, const Options& options, PartsRun all, std::vector<Part>& shown)
      : subject_(subject),
        options_(options),
        all_(std::move(all)),
        checks_(combine(all_.parts)),
        shown_(shown) {}

  void run() {
    std::vector<std::size_t> failures;
    for (const std::string_view name : kMostDirectFirst) {
      if (const std::optional<std::size_t> part = part_to_retry(name)) failures.push_back(*part);
    }
    if (failures.empty() || is_placed_well(failures.front()) || repairs(failures.front())) return;
    for (std::size_t i = 1; i < failures.size(); ++i)
      point_to_mode(all_.parts[failures.front()].result, failures[i]);
  }

 private:
  static bool is_finding(const CheckResult& check) {
    return is_open_failure(check) && check.caused_by.empty();
  }

  /// A value that wraps only after running away for long was let run away somewhere else.
  bool is_worth_a_search(const CheckResult& check) const {
    constexpr std::size_t kCallsOfARunaway = 1000;
    if (check.caused_by != "overflow") return is_finding(check);
    const auto overflow = std::ranges::find(checks_, "overflow", &CheckResult::name);
    return check.name == "windup" && overflow->counterexample &&
           overflow->counterexample->calls() > kCallsOfARunaway;
  }

  std::optional<std::size_t> part_to_retry(std::string_view name) const {
    const auto check = std::ranges::find(checks_, name, &CheckResult::name);
    for (std::size_t i = 0;
         check != checks_.end() && is_worth_a_search(*check) && i < all_.parts.size(); ++i) {
      const CheckResult& part = all_.parts[i].result;
      if (part.name == name && is_open_failure(part) && part.counterexample &&
          all_.retrials[i].comes_out_right)
        return i;
    }
    return std::nullopt;
  }

  /// An illegal write alone is its own line. And an integrator that winds up may also wrap.
  bool is_placed_well(std::size_t part) const {
    const CheckResult& first = all_.parts[part].result;
    const auto findings = std::ranges::count_if(checks_, is_finding);
    const auto overflow = std::ranges::find(checks_, "overflow", &CheckResult::name);
    return first.name == "actuator" ? findings == 1
                                    : first.name == "windup" && !first.suggestion.empty() &&
                                          findings == 2 && is_finding(*overflow);
  }

  std::vector<const Mode*> modes_at(const Place& place) const {
    std::vector<const Mode*> found;
    if (const Modes* const modes = subject_.modes()) {
      for (const Mode& mode : modes->all) {
        if (mode.place == place) found.push_back(&mode);
      }
    }
    return found;
  }

  bool repairs(std::size_t part) {
    const CheckResult& target = all_.parts[part].result;
    const std::vector<Candidate> candidates =
        find_candidates(subject_, options_, target.counterexample.value(), all_.retrials[part]);
    const std::vector<Repair> found =
        likeliest_repairs(subject_, options_, checks_, target, candidates);
    if (found.empty()) return false;
    // A check that has named that line already knows best what happens there.
    const auto is_confirmed = [&](const CheckResult& check) {
      return is_finding(check) && std::ranges::count(found, check.place, place_of) > 0;
    };
    const auto confirmed = std::ranges::find_if(checks_, is_confirmed);
    const std::string& speaker = confirmed != checks_.end() ? confirmed->name : target.name;
    for (Part& one : shown_) {
      CheckResult& result = one.result;
      if (!is_open_failure(result) || !found.front().ends.contains(result.name)) continue;
      // Bits that are lost in its run are a weak lead where `overflow` finds no harm in them.
      if (result.name == speaker && speaker != "overflow" && result.caused_by == "overflow" &&
          std::ranges::count(found, result.place, place_of) == 0 &&
          modes_at(result.place).empty()) {
        result.place = {};
        result.cause.clear();
      }
      result.caused_by = speaker;
      if (result.name != speaker) continue;
      say_where(result, found, candidates);
      if (const design::Waiver* const waiver = waiver_for(subject_.model().design, result))
        result.waiver = waiver->reason;
    }
    return true;
  }

  /// The check's own place was seen to act in the run, so it stands unless the repairs agree on
  /// another.
  void say_where(CheckResult& result, std::vector<Repair> found,
                 const std::vector<Candidate>& candidates) const {
    const Place own = result.place;
    const Place middle = place_of(found[(found.size() - 1) / 2]);
    const bool has_own = own.line > 0 && own.file != subject_.model().design.file.string();
    const bool agree = std::ranges::all_of(
        found, [&](const Repair& one) { return is_near(place_of(one), middle); });
    const bool confirm = std::ranges::count(found, own, place_of) > 0;
    // Another number, or a statement less, hides many a fault that lies elsewhere.
    const bool is_telling = found.front().candidate.edit.kind <= graph::EditKind::kAddition;
    if (has_own && !confirm && !(agree && is_telling) && result.name != "actuator") return;
    // A change that leaves the mode to act as before only alters or hides what it does. If a change
    // at the mode's branch helps too, the branch is named.
    const bool is_own_mode =
        !confirm && !modes_at(own).empty() && result.counterexample &&
        std::ranges::any_of(candidates,
                            [&](const Candidate& one) { return one.edit.place == own; }) &&
        ways_taken(subject_.model(), subject_.kernel(), own, *result.counterexample) ==
            ways_taken(subject_.model(), *found.front().candidate.edit.make(), own,
                       *result.counterexample);
    if (is_own_mode && !is_near(own, middle)) return;
    if (confirm) std::erase_if(found, [&](const Repair& one) { return place_of(one) != own; });
    if (confirm || is_own_mode) {
      if (!result.suggestion.empty()) return;
    } else if (agree) {
      result.place = middle;
    }
    result.suggestion = advice_of(found, middle);
  }

  /// A failure that ends with the mode which another blames is the same fault.
  void point_to_mode(const CheckResult& blaming, std::size_t part) {
    const std::vector<const Mode*> modes = modes_at(blaming.place);
    if (modes.empty()) return;
    const auto copy = subject_.kernel().clone();
    const auto kernel = without(Task(subject_, *copy, options_, 0), modes);
    if (!kernel) return;
    Task changed(subject_, *kernel, options_, 0);
    // A scenario's steps may need the code itself.
    const std::string& name = all_.parts[part].result.name;
    if (name == "scenarios" || name == "assertions" ||
        !all_.retrials[part].comes_out_right(changed))
      return;
    for (Part& one : shown_) {
      if (one.result.name == name && is_open_failure(one.result))
        one.result.caused_by = blaming.name;
    }
  }

  const Subject& subject_;
  const Options& options_;
  PartsRun all_;
  std::vector<CheckResult> checks_;
  std::vector<Part>& shown_;
};

}  // namespace

void place_by_repair(const Subject& subject, const Options& options, PartsRun& run) {
  const Kernel& kernel = subject.kernel();
  if (std::ranges::none_of(run.parts, is_open_failure, &Part::result) || subject.production() ||
      subject.model().periodic != nullptr || !subject.model().has_law() ||
      (kernel.machine() == nullptr && kernel.editable() == nullptr))
    return;
  Options whole;
  whole.seed = options.seed;
  whole.effort = options.effort;
  whole.jobs = options.jobs;
  const bool is_whole = options.only.empty() && options.shards == 1;
  try {
    Locator(subject, whole, is_whole ? run : run_parts(subject, whole), run.parts).run();
  } catch (const KernelFault&) {
    return;  // The kernel stops in normal regulation, and the checks have said where.
  } catch (const std::runtime_error&) {
    return;  // A changed kernel is beyond analysis. The findings stand as they are.
  }
}

}  // namespace preflash::properties
