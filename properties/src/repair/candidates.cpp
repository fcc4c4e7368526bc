#include "repair/candidates.hpp"

#include <set>

#include "checks/causes.hpp"
#include "repair/machine_edits.hpp"
#include "runner/parallel.hpp"

namespace preflash::properties {
namespace {

/// Calls that all changed kernels may make together, by effort. The search then ends with what it
/// has, so it is a count and no time.
constexpr std::int64_t kMostCalls[] = {5'000'000, 20'000'000, 400'000'000};
/// Making a changed kernel costs as much as this many calls.
constexpr int kCallsToMake = 1000;
/// The work is added up after so many changes, so that threads make no difference to it.
constexpr std::size_t kEditsInRound = 64;

/// Ends in a fault once it has made so many calls, as a kernel that never starts would not.
class MeteredKernel final : public Kernel {
 public:
  MeteredKernel(std::unique_ptr<Kernel> kernel, std::int64_t most_calls)
      : kernel_(std::move(kernel)), most_calls_(most_calls) {}

  const Step& step(std::span<const Counts> signals) override {
    constexpr int kCyclesInACall = 256;  // A change may also make a loop run on.
    if (calls_ > most_calls_) throw KernelFault({}, {});
    const Step& made = kernel_->step(signals);
    calls_ += 1 + made.cycles / kCyclesInACall;
    return made;
  }
  std::int64_t calls() const { return calls_; }

  const KernelInfo& info() const override { return kernel_->info(); }
  void reset() override { kernel_->reset(); }
  State save() const override { return kernel_->save(); }
  void restore(const State& state) override { kernel_->restore(state); }
  void append_state(std::vector<std::uint16_t>& words) const override {
    kernel_->append_state(words);
  }
  Site site(std::uint32_t id) const override { return kernel_->site(id); }
  std::unique_ptr<Kernel> clone() const override { return kernel_->clone(); }
  const Liftable* liftable() const override { return kernel_->liftable(); }
  Application* application() override { return kernel_->application(); }

 private:
  std::unique_ptr<Kernel> kernel_;
  std::int64_t most_calls_;
  std::int64_t calls_ = 0;
};

/// Where the kernel regulates as designed, a change must leave that alone. Most do not, and a few
/// calls show it.
class Regulation {
 public:
  explicit Regulation(Task& task) : model_(task.model) {
    const auto rest = has_wrong_law(task) ? std::nullopt : rest_in_closed_loop(model_, task.run);
    if (!rest) return;
    task.run.replay(rest->calls);
    at_rest_ = task.run.kernel().save();
    resting_ = rest->signals;
    duty_step_ = task.subject.identification().duty_step;
    for (const int sign : {1, -1}) {
      std::vector<Counts> signals = resting_;
      signals[model_.regulated_signal] =
          with_error(model_, sign * slight_error(model_))[model_.regulated_signal];
      steps_.emplace_back(signals, answer(task.run.kernel(), signals));
    }
  }

  /// For an error of either sign, since the fault may be a limit just beside the operating point.
  bool is_kept_by(Kernel& kernel) const {
    constexpr int kRoundings = 2;
    return steps_.empty() || std::ranges::any_of(steps_, [&](const auto& step) {
             const std::vector<int>& usual = step.second;
             const std::vector<int> now = answer(kernel, step.first);
             if (now.size() != usual.size()) return false;
             const auto [least, most] = std::ranges::minmax(usual);
             const double allowed =
                 kRoundings * duty_step_ + model_.design.require.scaling_tolerance * (most - least);
             return std::ranges::equal(now, usual,
                                       [&](int a, int b) { return std::abs(a - b) <= allowed; });
           });
  }

 private:
  /// How the duty moves. Its level is left out: the fault may be in how it is read from the state.
  std::vector<int> answer(Kernel& kernel, const std::vector<Counts>& signals) const {
    constexpr int kPeriods = 16;
    kernel.restore(at_rest_);
    const int level = model_.duty().meant(kernel.step(resting_).duty);
    std::vector<int> duties{0};
    for (int call = 0; call < kPeriods * model_.divider; ++call) {
      const Step& step = kernel.step(signals);
      if (step.fault) break;
      duties.push_back(model_.duty().meant(step.duty) - level);
    }
    return duties;
  }

  const Model& model_;
  Kernel::State at_rest_;
  std::vector<Counts> resting_;
  int duty_step_ = 1;
  std::vector<std::pair<std::vector<Counts>, std::vector<int>>> steps_;
};

/// Where in the failed run a change has to show.
struct Onset {
  Kernel::State state;
  std::size_t call = 0;
};

/// A wrong transfer function shows in the step that follows the kernel's rest, and start-up does
/// not count.
Onset onset_of(Task& task, const Counterexample& failure) {
  const Identification& identified = task.subject.identification();
  const bool follows_rest =
      identified.graph && has_wrong_law(task) && identified.rest->calls.calls() < failure.calls() &&
      std::ranges::equal(identified.rest->calls.inputs,
                         std::span(failure.inputs).first(identified.rest->calls.inputs.size()));
  task.run.replay(failure, follows_rest ? identified.rest->calls.calls() : 0);
  return {task.run.kernel().save(), task.run.history().calls()};
}

bool answers_otherwise(Kernel& kernel, const Counterexample& calls, const Onset& onset) {
  if (!calls.interludes.empty()) return true;
  kernel.restore(onset.state);
  const std::size_t width = calls.signals.size();
  for (std::size_t call = onset.call; call < calls.duty.size(); ++call) {
    const Step& step = kernel.step(std::span(calls.inputs).subspan(call * width, width));
    if (step.fault) return false;
    if (step.duty != calls.duty[call]) return true;
  }
  return false;
}

/// The words of RAM that some call of the run leaves changed, less the inputs and the stack.
std::vector<std::uint16_t> variables_of(Kernel& kernel, const Counterexample& calls) {
  constexpr std::size_t kLooks = 64;
  const MachineKernel& machine = *kernel.machine();
  const dspic::Core& at_reset = machine.core_at_reset();
  constexpr int kStackPointer = 15, kStackBytes = 1024;
  const int stack = at_reset.w(kStackPointer);
  std::set<std::uint16_t> words;
  kernel.reset();
  const std::size_t width = calls.signals.size();
  for (std::size_t call = 0; call < calls.duty.size(); ++call) {
    kernel.step(std::span(calls.inputs).subspan(call * width, width));
    if (call % (1 + calls.duty.size() / kLooks) != 0) continue;
    for (const std::uint16_t word : machine.core().written_addresses()) {
      if (word >= dspic::sfr::kEnd && (word < stack || word >= stack + kStackBytes) &&
          machine.core().read(word) != at_reset.read(word))
        words.insert(word);
    }
  }
  for (const CallPlan::Input& input : machine.plan().inputs) words.erase(input.data_address);
  return {words.begin(), words.end()};
}

std::vector<Edit> edits_of(Task& task, const Counterexample& failure) {
  const Kernel& kernel = task.subject.kernel();
  const int divider = task.model.divider;
  const std::vector<int> counts =
      divider > 1 ? std::vector{divider - 1, divider} : std::vector<int>{};
  if (kernel.editable() != nullptr) return kernel.editable()->edits(counts);
  if (kernel.machine() == nullptr) return {};
  return machine_edits(*kernel.machine(), variables_of(task.run.kernel(), failure), counts);
}

}  // namespace

std::vector<Candidate> find_candidates(const Subject& subject, const Options& options,
                                       const Counterexample& failure, const Retrial& retrial) {
  const Model& model = subject.model();
  const auto copy = subject.kernel().clone();
  Task original(subject, *copy, options, 0);
  std::vector<Edit> edits = edits_of(original, failure);
  std::stable_sort(edits.begin(), edits.end(),
                   [](const Edit& a, const Edit& b) { return a.kind < b.kind; });
  const Regulation regulation(original);
  const Onset onset = onset_of(original, failure);
  // The failed run a few times over, and a start that may be slower than the ideal controller's.
  const std::int64_t most_for_one =
      8 * std::ssize(failure.duty) + 200 * std::int64_t{model.horizon};

  std::vector<std::optional<Candidate>> found(edits.size());
  std::atomic<std::int64_t> calls = 0;
  const auto try_edit = [&](std::size_t i) {
    MeteredKernel kernel(edits[i].make(), most_for_one);
    try {
      if (regulation.is_kept_by(kernel) &&
          (retrial.has_a_second_run || answers_otherwise(kernel, failure, onset))) {
        Task task(subject, kernel, options, 0);
        if (retrial.comes_out_right(task))
          found[i] = {edits[i], find_live_code(model, kernel, failure)};
      }
    } catch (const std::exception&) {
      found[i].reset();  // It stops, or is beyond analysis. The user's own result must not suffer.
    }
    calls += kCallsToMake + kernel.calls();
  };
  for (std::size_t first = 0;
       first < edits.size() && calls < kMostCalls[static_cast<int>(options.effort)];
       first += kEditsInRound) {
    for_each_index(std::min(kEditsInRound, edits.size() - first), options.jobs,
                   [&](std::size_t i) { try_edit(first + i); });
  }
  std::vector<Candidate> candidates;
  for (std::optional<Candidate>& one : found) {
    if (one) candidates.push_back(*std::move(one));
  }
  return candidates;
}

}  // namespace preflash::properties
