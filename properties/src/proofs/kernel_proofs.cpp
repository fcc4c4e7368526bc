#include "preflash/properties/kernel_proofs.hpp"

#include <fmt/core.h>

#include "preflash/prover/case_split.hpp"
#include "preflash/prover/rounding.hpp"
#include "preflash/prover/zero_input.hpp"
#include "proofs/harm.hpp"
#include "proofs/twin.hpp"

namespace preflash::properties {
namespace proof {
namespace {

using graph::LiftedCall;

constexpr int kWord = 16;

Limits limits_for(int effort, const SolverLog& log) {
  return {.solver_steps = std::int64_t{150'000} * effort,
          .simulated_calls = std::int64_t{20'000} * effort,
          .smt_log = log};
}

// A property as several questions, all of whose answers must be "never".
class Obligations {
 public:
  Obligations(LiftedKernel& kernel, const Limits& limits, std::size_t most_candidates = 1)
      : kernel_(&kernel),
        extended_(reopen(kernel.prover().graph())),
        steps_(limits.solver_steps),
        most_candidates_(most_candidates) {
    // After a trap the graph's other values mean nothing.
    for (const LiftedCall::Trap& trap : kernel.call().traps) {
      never(root(trap.happens), "a trap (" + trap.reason + ")");
    }
  }

  Reopened& extended() { return extended_; }
  Builder& builder() { return extended_.builder; }
  [[nodiscard]] NodeId root(std::size_t index) const { return extended_.root(index); }

  [[nodiscard]] bool refuted() const { return !result_.candidates.empty(); }

  [[nodiscard]] bool finished() const { return result_.candidates.size() >= most_candidates_; }

  void never(NodeId goal, const std::string& what) { never(extended_, goal, what); }
  void never(const Reopened& extended, NodeId goal, const std::string& what) {
    if (finished() || extended.builder.known(goal) == 0) {
      return;
    }
    // Once one question stays open there will be no proof, and only a failure is of interest.
    const Verdict verdict = open_.empty() ? kernel_->prover().never(extended, goal, steps_)
                                          : kernel_->prover().try_to_refute(extended, goal);
    if (verdict.outcome == Outcome::kRefuted) {
      result_.candidates.push_back(kernel_->samples_of(verdict.inputs));
      open_ = result_.candidates.size() == 1 ? what + " is possible" : open_;
    } else if (verdict.outcome == Outcome::kUnknown && open_.empty()) {
      open_ = what + " was not ruled out: " + verdict.reason;
    } else if (verdict.outcome == Outcome::kProved && verdict.reason != kByRanges) {
      strongest_means_ = verdict.reason;
    }
  }

  Proof result() {
    result_.proved = open_.empty();
    result_.how = result_.proved ? strongest_means_ : open_;
    for (const LiftedCall::Reliance& reliance : kernel_->call().unconfirmed) {
      const std::string& sentence = reliance.sentence;
      if (kernel_->prover().root_range(reliance.happens) != Range{0, 0} &&
          std::count(result_.assumptions.begin(), result_.assumptions.end(), sentence) == 0) {
        result_.assumptions.push_back(sentence);
      }
    }
    return result_;
  }

 private:
  LiftedKernel* kernel_;
  Reopened extended_;
  std::int64_t steps_;
  std::size_t most_candidates_;
  Proof result_;
  std::string open_;
  std::string strongest_means_ = kByRanges;
};

Proof no_proof(std::string why) {
  Proof proof;
  proof.how = std::move(why);
  return proof;
}

// The graph refuses values of more than 63 bits. That ends a proof, and not the run.
template <class Attempt>
Proof unless_too_wide(const Attempt& attempt) {
  try {
    return attempt();
  } catch (const GraphError& error) {
    return no_proof(error.what());
  }
}

class GraphProver final : public KernelProver {
 public:
  GraphProver(std::unique_ptr<Kernel> kernel, std::vector<CountRange> signals, Limits limits)
      : kernel_(std::move(kernel)), signals_(std::move(signals)), limits_(std::move(limits)) {}

  // Empty, or why there is no graph.
  std::string lift() {
    std::string reason;
    for (const bool exact_switch : {true, false}) {
      graph::LiftResult lifted =
          properties::lift(*kernel_, signals_, {.exact_switch = exact_switch});
      reason = lifted.reason;
      try {
        if (lifted.call) {
          lifted_.emplace(std::move(*lifted.call), limits_);
          return {};
        }
      } catch (const GraphError& error) {
        reason = error.what();
      }
    }
    return reason;
  }

  Proof actuator(std::span<const Actuator> actuators) override {
    return unless_too_wide([&] { return prove_actuator(actuators); });
  }
  Proof overflow() override {
    return unless_too_wide([&] { return prove_overflow(); });
  }
  Proof context() override {
    return unless_too_wide([&] { return prove_context(); });
  }
  Proof cycles(int limit) override {
    if (!call().cycles) return no_proof("the kernel has no cycle count");
    return unless_too_wide([&] {
      Obligations proof(*lifted_, limits_);
      const NodeId allowed = proof.builder().constant(limit);
      proof.never(proof.builder().less(allowed, proof.root(call().cycles->total)),
                  fmt::format("a call of more than {} cycles", limit));
      return proof.result();
    });
  }

  CycleBounds cycle_bounds() override {
    if (!call().cycles) return {};
    const Range total = tight_range(call().cycles->total);
    return {static_cast<int>(total.low), static_cast<int>(total.high),
            static_cast<int>(tight_range(call().cycles->to_duty).high)};
  }

  std::vector<OperationRange> ranges() override {
    prover().refine();
    const Graph& graph = prover().graph();
    std::vector<OperationRange> ranges;
    for (const LiftedCall::Operation& operation : call().operations) {
      Facts reached = prover().facts();
      Range& runs = reached[graph.roots[operation.reached]];
      runs = meet(runs, {1, 1});
      RangeAnalysis analysis(graph);
      if (!analysis.propagate(reached)) {
        continue;
      }
      const Range exact = analysis.range(graph.roots[operation.exact]);
      const auto pass = std::find_if(ranges.begin(), ranges.end(), [&](const OperationRange& r) {
        return r.site == operation.site && r.bits == operation.bits;
      });
      if (pass == ranges.end()) {
        ranges.push_back({operation.site, exact.low, exact.high, operation.bits});
      } else {
        pass->min = std::min(pass->min, exact.low);
        pass->max = std::max(pass->max, exact.high);
      }
    }
    return ranges;
  }

  std::optional<double> rounding_bound_ticks() override {
    const Graph& graph = prover().graph();
    Facts fitting = prover().facts();
    for (const LiftedCall::Operation& operation : call().operations) {
      // One that overflows in every call is not meant as signed.
      fitting[graph.roots[operation.overflows]].high =
          fitting[graph.roots[operation.overflows]].low;
    }
    RangeAnalysis analysis(graph);
    if (!analysis.propagate(fitting)) {
      return std::nullopt;
    }
    return rounding_bound(slice_for_root(graph, analysis.facts(), duty_root()));
  }

  HeldInputCycles held_input_cycles(const std::vector<Counts>& signals) override {
    ZeroInputSearch search;
    try {
      search = search_zero_input(prover().graph(), {signals.begin(), signals.end()}, duty_root());
    } catch (const GraphError& error) {
      search.refusal = error.what();
    }
    HeldInputCycles found;
    found.refusal = search.refusal;
    found.states_searched = search.states_searched;
    for (const StateCycle& cycle : search.cycles) {
      const CountRange duty{static_cast<Counts>(cycle.output.low),
                            static_cast<Counts>(cycle.output.high)};
      if (duty.min == duty.max) {
        const CountRange rest = found.rest.value_or(duty);
        found.rest = {std::min(rest.min, duty.min), std::max(rest.max, duty.max)};
      } else if (found.oscillations++ == 0) {
        found.period = cycle.period;
        found.swing = duty;
      }
    }
    return found;
  }

 private:
  [[nodiscard]] const LiftedCall& call() const { return lifted_->call(); }
  [[nodiscard]] std::size_t duty_root() const {
    return call().outputs[duty_output(kernel_->info())];
  }
  Prover& prover() { return lifted_->prover(); }

  Range tight_range(std::size_t root) {
    const NodeId node = prover().graph().roots[root];
    if (prover().facts()[node] == prover().seen()[node]) {
      return prover().facts()[node];
    }
    return narrow_by_cases(prover().graph(), prover().facts(), {node}, limits_.cases)
        .value_or(prover().facts())[node];
  }

  Proof prove_actuator(std::span<const Actuator> actuators) {
    Obligations proof(*lifted_, limits_);
    Builder& builder = proof.builder();
    NodeId any = builder.constant(0);
    for (const Actuator& actuator : actuators) {
      const auto illegal = [&](std::size_t root) {
        const NodeId value = actuator.is_signed() ? builder.wrap_signed(proof.root(root), kWord)
                                                  : builder.wrap_unsigned(proof.root(root), kWord);
        const NodeId outside = builder.outside(value, {actuator.min, actuator.max});
        if (!actuator.off) return outside;
        const NodeId is_off = builder.equal(value, builder.constant(*actuator.off));
        return builder.bit_and(outside, builder.logical_not(is_off));
      };
      const std::size_t output = actuator.output_of(kernel_->info());
      any = builder.bit_or(any, illegal(call().outputs[output]));
      for (const LiftedCall::Write& write : call().writes) {
        if (write.drives_hardware && write.output == output) {
          any =
              builder.bit_or(any, builder.bit_and(proof.root(write.happens), illegal(write.value)));
        }
      }
    }
    proof.never(any, "an illegal duty");
    return proof.result();
  }

  // Each question is whether one operation can be the first in a call to overflow, and that call
  // end otherwise than it would in unbounded arithmetic.
  Proof prove_overflow() {
    // A limit that was meant must not hide a fault further on.
    constexpr std::size_t kMostCandidates = 6;
    Obligations proof(*lifted_, limits_, kMostCandidates);
    Builder& builder = proof.builder();
    NodeId none_earlier = builder.constant(1);
    for (std::size_t index = 0; index < call().operations.size(); ++index) {
      const LiftedCall::Operation& operation = call().operations[index];
      if (proof.finished() || !may_overflow(operation)) {
        continue;
      }
      const NodeId overflows = proof.root(operation.overflows);
      const std::string what = "harm from " + kernel_->site(operation.site).operation;
      if (!has_exact_twin(operation)) {
        proof.never(overflows, what);
        continue;
      }
      // Upward and downward apart, so that the clamp's result is known in each.
      const NodeId exact = proof.root(operation.exact);
      const Range fits = graph::signed_range(operation.bits);
      const NodeId above = builder.less(builder.constant(fits.high), exact);
      for (const NodeId side : {above, builder.less(exact, builder.constant(fits.low))}) {
        const NodeId is_first = builder.bit_and(builder.bit_and(none_earlier, overflows), side);
        Reopened with_twin = proof.extended();
        const NodeId harm = twin_in_exact_arithmetic(*lifted_, with_twin, is_first, index).differs;
        proof.never(with_twin, with_twin.builder.bit_and(is_first, harm), what);
      }
      none_earlier = builder.bit_and(none_earlier, builder.logical_not(overflows));
    }
    Proof result = proof.result();
    if (lifted_->has_exact_switch() && proof.refuted()) {
      put_worst_harm_first(*lifted_, duty_output(kernel_->info()), result);
    }
    return result;
  }

  bool may_overflow(const LiftedCall::Operation& operation) {
    const Range exact = prover().root_range(operation.exact);
    const bool is_address = !has_exact_twin(operation) && exact.is_point() &&
                            operation.overflow == LiftedCall::Overflow::kWrapsIfSigned &&
                            graph::unsigned_range(operation.bits).contains(exact);
    if (is_address || prover().root_range(operation.overflows) == Range{0, 0}) {
      return false;
    }
    if (prover().seen()[prover().graph().roots[operation.overflows]] == Range{0, 0}) {
      prover().refine();
    }
    return prover().root_range(operation.overflows) != Range{0, 0};
  }

  // The lifter narrows a constant even in the twin, so that pointers stay known.
  [[nodiscard]] bool has_exact_twin(const LiftedCall::Operation& operation) const {
    const Graph& graph = call().graph;
    return lifted_->has_exact_switch() &&
           graph.nodes[graph.roots[operation.exact]].op != Op::kConstant;
  }

  Proof prove_context() {
    graph::LiftResult lifted = properties::lift(*kernel_, signals_, {.foreign_context = true});
    if (!lifted.call) {
      return no_proof(lifted.reason);
    }
    LiftedKernel foreign(std::move(*lifted.call), limits_);
    Obligations proof(foreign, limits_);
    for (const LiftedCall::Preserved& place : foreign.call().preserved) {
      proof.never(proof.root(place.changed), "a change to " + place.name);
    }
    proof.never(twin_with_unknowns_cleared(foreign, proof.extended(), signals_.size()).differs,
                "a result that depends on something unset");
    return proof.result();
  }

  std::unique_ptr<Kernel> kernel_;
  std::vector<CountRange> signals_;
  Limits limits_;
  std::optional<LiftedKernel> lifted_;
};

}  // namespace
}  // namespace proof

std::unique_ptr<KernelProver> make_prover(const Kernel& kernel,
                                          const std::vector<CountRange>& signals, int effort,
                                          std::string& why_not, const SolverLog& log) {
  auto prover =
      std::make_unique<proof::GraphProver>(kernel.clone(), signals, proof::limits_for(effort, log));
  why_not = prover->lift();
  return why_not.empty() ? std::move(prover) : nullptr;
}

}  // namespace preflash::properties
