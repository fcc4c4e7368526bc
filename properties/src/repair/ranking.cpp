#include "repair/ranking.hpp"

#include <map>

#include "repair/idle_code.hpp"
#include "runner/parts.hpp"

namespace preflash::properties {
namespace {

/// Each costs a quick `verify`, though most fail an early check. By effort.
constexpr int kMostVerified[] = {16, 24, 200};
constexpr int kMostVerifiedAtOneLine = 3;

/// No change to the code helps against such a failure.
bool is_the_designs(const Subject& subject, const CheckResult& check) {
  return check.name == "stability" || (check.name != "assertions" && check.name != "scenarios" &&
                                       check.place.file == subject.model().design.file.string());
}

/// Nothing unless the checks then pass. A change that ends only some failures more often hides one
/// fault than finds one of two.
std::optional<Repair> with_checks_passing(const Subject& subject, Options options,
                                          const std::vector<CheckResult>& checks,
                                          std::string_view target, const Candidate& candidate) {
  options.effort = Effort::quick;
  const Subject changed(subject.model(), *candidate.edit.make(), options.effort);
  std::vector<std::string_view> order = checks_cheapest_first(subject.model().design);
  // An edit is not written as a programmer would write it, so its cycles mean nothing.
  std::erase(order, "cycles");
  Repair repair{candidate, {}};
  for (const std::string_view name : order) {
    const CheckResult now = run_check(changed, options, name);
    const CheckResult& was = *std::ranges::find(checks, name, &CheckResult::name);
    if (is_open_failure(now) || (now.status == Status::unknown && now.waiver.empty())) {
      if (name == target || now.status != was.status ||
          (was.status == Status::failed && !is_the_designs(subject, was)))
        return std::nullopt;
      repair.leaves_a_failure = true;
    } else if (is_open_failure(was)) {
      repair.ends.emplace(name);
    }
    if (now.status == Status::warning) ++repair.warnings;
  }
  return repair;
}

auto unlikelihood(const Candidate& one) {
  return std::tuple(-one.live.variables, -one.live.branches, one.edit.kind);
}

/// Another number moves the limits that a run meets, so its count of branches tells little.
bool is_as_likely(const Candidate& one, const Candidate& best) {
  return one.live.variables == best.live.variables && one.edit.kind == best.edit.kind &&
         (one.live.branches == best.live.branches || one.edit.kind == graph::EditKind::kConstant);
}

}  // namespace

std::vector<Repair> likeliest_repairs(const Subject& subject, const Options& options,
                                      const std::vector<CheckResult>& checks,
                                      const CheckResult& target,
                                      std::vector<Candidate> candidates) {
  std::stable_sort(candidates.begin(), candidates.end(),
                   [](const auto& a, const auto& b) { return unlikelihood(a) < unlikelihood(b); });
  std::vector<Repair> repairs;
  std::map<std::pair<std::string, int>, int> tries;
  int left = kMostVerified[static_cast<int>(options.effort)];
  for (const Candidate& one : candidates) {
    if (!repairs.empty() && !is_as_likely(one, repairs.front().candidate)) continue;
    int& at_line = tries[{one.edit.place.file, one.edit.place.line}];
    if (at_line++ >= kMostVerifiedAtOneLine) continue;
    if (left-- == 0) return {};  // A line that was not tried may be as likely.
    if (auto repair = with_checks_passing(subject, options, checks, target.name, one)) {
      repairs.push_back(*std::move(repair));
      at_line = kMostVerifiedAtOneLine;
    }
  }
  if (repairs.size() < 2) return repairs;
  // The repair that was meant leaves the least amiss.
  for (Repair& one : repairs)
    one.idle_code =
        count_idle_code(subject.model(), *one.candidate.edit.make(), target.counterexample.value());
  const auto amiss = [](const Repair& one) {
    return std::tuple(one.leaves_a_failure, one.warnings, one.idle_code);
  };
  const auto least = amiss(*std::ranges::min_element(repairs, {}, amiss));
  std::erase_if(repairs, [&](const Repair& one) { return amiss(one) != least; });
  return repairs;
}

}  // namespace preflash::properties
