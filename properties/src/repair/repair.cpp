#include "repair/repair.hpp"

#include <fmt/core.h>

#include <set>

#include "law/modes.hpp"
#include "repair/candidates.hpp"
#include "runner/combine.hpp"
#include "runner/waivers.hpp"

namespace preflash::properties {
namespace {

/// Each costs a quick `verify`, though most fail an early check. By effort.
constexpr int kMostVerified[] = {8, 24, 200};
constexpr int kMostVerifiedAtOneLine = 3;

bool fails(const CheckResult& check) {
  return check.status == Status::failed && check.waiver.empty();
}

struct Repair {
  Candidate candidate;
  std::set<std::string> ends;  ///< The failed checks that then pass.
  int warnings = 0;
};

class RepairSearch {
 public:
  RepairSearch(const Subject& subject, const Options& options, std::vector<CheckResult> checks,
               const CheckResult& target)
      : subject_(subject), options_(options), checks_(std::move(checks)), target_(target) {}

  /// The likeliest, one for each line.
  std::vector<Repair> best(std::vector<Candidate> candidates) {
    const auto likelihood = [&](const Candidate& one) {
      return std::tuple(-one.live.variables, -one.live.branches, one.edit.kind);
    };
    std::ranges::stable_sort(candidates, {}, likelihood);
    std::vector<Repair> repairs;
    std::map<std::pair<std::string, int>, int> tries;
    int left = kMostVerified[static_cast<int>(options_.effort)];
    for (const Candidate& one : candidates) {
      if (!repairs.empty() && likelihood(one) != likelihood(repairs.front().candidate)) break;
      int& at_line = tries[{one.edit.place.file, one.edit.place.line}];
      if (at_line++ >= kMostVerifiedAtOneLine) continue;
      if (left-- == 0) return {};  // A line that was not tried may be as likely.
      if (std::optional<Repair> repair = verified(one)) {
        repairs.push_back(*std::move(repair));
        at_line = kMostVerifiedAtOneLine;
      }
    }
    // The repair that was meant leaves nothing amiss.
    const auto amiss = [](const Repair& one) {
      return std::pair(-std::ssize(one.ends), one.warnings);
    };
    std::ranges::stable_sort(repairs, {}, amiss);
    while (!repairs.empty() && amiss(repairs.back()) != amiss(repairs.front())) repairs.pop_back();
    return repairs;
  }

 private:
  const CheckResult& before(std::string_view name) const {
    return *std::ranges::find(checks_, name, &CheckResult::name);
  }

  /// No change to the code helps against such a failure.
  bool is_the_designs(const CheckResult& check) const {
    return check.name == "stability" || check.place.file == subject_.model().design.file.string();
  }

  /// Nothing unless the checks then pass. A change that ends only some failures more often hides
  /// one fault than finds one of two.
  std::optional<Repair> verified(const Candidate& candidate) const {
    const Subject changed(subject_.model(), *candidate.edit.make(), Effort::quick);
    Options quick = options_;
    quick.effort = Effort::quick;
    std::vector<std::string_view> order = checks_cheapest_first(subject_.model().design);
    // An edit is not written as a programmer would write it, so its cycles mean nothing.
    std::erase(order, "cycles");
    Repair repair{candidate, {}};
    for (const std::string_view name : order) {
      const CheckResult now = run_check(changed, quick, name);
      const CheckResult& was = before(name);
      const bool is_bad = fails(now) || (now.status == Status::unknown && now.waiver.empty());
      const bool may_stay = name != target_.name && now.status == was.status &&
                            (was.status == Status::unknown || is_the_designs(was));
      if (is_bad && !may_stay) return std::nullopt;
      if (!is_bad && fails(was)) repair.ends.emplace(name);
      if (now.status == Status::warning) ++repair.warnings;
    }
    return repair;
  }

  const Subject& subject_;
  const Options& options_;
  std::vector<CheckResult> checks_;
  const CheckResult& target_;
};

/// A comparison and its branch, or a test and its assignment, lie this close.
bool is_near(const Place& one, const Place& other) {
  constexpr int kLinesOfOneStep = 2;
  return one.file == other.file && std::abs(one.line - other.line) <= kLinesOfOneStep;
}

const Place& place_of(const Repair& repair) { return repair.candidate.edit.place; }

/// `repairs` are equally likely. The check's own place was seen to act in the run, so it stands
/// unless they agree on another.
void say_where(CheckResult& result, const std::vector<Repair>& repairs, bool has_own_place,
               bool own_branch_helps) {
  const Repair& first = repairs.front();
  const Place& middle = place_of(repairs[repairs.size() / 2]);
  const bool agree = std::ranges::all_of(
      repairs, [&](const Repair& one) { return is_near(place_of(one), middle); });
  const bool confirm = std::ranges::count(repairs, result.place, place_of) > 0;
  // Another number, or a statement less, hides many a fault that lies elsewhere.
  const bool is_telling = first.candidate.edit.kind <= graph::EditKind::kAddition;
  if (has_own_place && !confirm && !(agree && is_telling)) return;
  // What a mode does and the branch that chooses it can each be changed. The branch is named.
  const bool stays =
      confirm || (has_own_place && own_branch_helps && middle.file == result.place.file &&
                  middle.line > result.place.line);
  if (stays && !result.suggestion.empty()) return;
  result.suggestion.clear();
  for (const Repair& one : repairs) {
    if (confirm && place_of(one) != result.place) continue;
    result.suggestion += fmt::format("{}at line {}, {}", result.suggestion.empty() ? "" : "; or ",
                                     place_of(one).line, one.candidate.edit.text);
  }
  result.suggestion += "; the checks then pass";
  if (agree && !stays) result.place = middle;
}

bool is_branch_of_a_mode(const Subject& subject, const Place& place) {
  const Modes* const modes = subject.modes();
  return modes != nullptr && std::ranges::count(modes->all, place, &Mode::place) > 0;
}

void apply(const std::vector<Repair>& repairs, const std::vector<Candidate>& candidates,
           const std::string& target, const Subject& subject, std::vector<Part>& parts) {
  const design::Design& design = subject.model().design;
  for (Part& part : parts) {
    CheckResult& result = part.result;
    if (!fails(result) || !repairs.front().ends.contains(result.name)) continue;
    result.caused_by = target;
    if (result.name != target) continue;
    const auto is_there = [&](const Candidate& one) { return one.edit.place == result.place; };
    say_where(
        result, repairs, result.place.line > 0 && result.place.file != design.file.string(),
        is_branch_of_a_mode(subject, result.place) && std::ranges::any_of(candidates, is_there));
    if (const design::Waiver* const waiver = waiver_for(design, result))
      result.waiver = waiver->reason;
  }
}

}  // namespace

void place_by_repair(const Subject& subject, const Options& options, PartsRun& run) {
  const Kernel& kernel = subject.kernel();
  const bool has_open_failure = std::ranges::any_of(run.parts, fails, &Part::result);
  if (!has_open_failure || subject.production() || subject.model().periodic != nullptr ||
      !subject.model().has_law() || (kernel.machine() == nullptr && kernel.editable() == nullptr))
    return;
  Options whole;
  whole.seed = options.seed;
  whole.effort = options.effort;
  whole.jobs = options.jobs;
  const PartsRun all =
      options.only.empty() && options.shards == 1 ? run : run_parts(subject, whole);
  const std::vector<CheckResult> checks = combine(all.parts);
  // From the most direct failure to the one that most faults can cause.
  for (const std::string_view name : {"scaling", "equivalence", "transient", "assertions", "windup",
                                      "limit_cycle", "scenarios"}) {
    const auto check = std::ranges::find(checks, name, &CheckResult::name);
    if (check == checks.end() || !fails(*check) || !check->caused_by.empty()) continue;
    for (std::size_t i = 0; i < all.parts.size(); ++i) {
      const CheckResult& target = all.parts[i].result;
      if (target.name != name || !fails(target) || !all.retrials[i].comes_out_right ||
          !target.counterexample)
        continue;
      const std::vector<Candidate> candidates =
          find_candidates(subject, whole, *target.counterexample, all.retrials[i]);
      const std::vector<Repair> repairs =
          RepairSearch(subject, whole, checks, target).best(candidates);
      if (!repairs.empty()) apply(repairs, candidates, target.name, subject, run.parts);
      return;
    }
  }
}

}  // namespace preflash::properties
