#include "preflash/properties/kernel_proofs.hpp"

#include <fmt/core.h>

#include "preflash/prover/case_split.hpp"
#include "preflash/prover/rounding.hpp"
#include "preflash/prover/zero_input.hpp"
#include "proofs/obligations.hpp"
#include "proofs/overflow/overflow_proof.hpp"
#include "proofs/unset.hpp"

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
    graph::LiftResult lifted =
        properties::lift(*kernel_, signals_, {.losses = graph::Losses::kKept});
    if (!lifted.call) {
      lacks_paths_ = "in unbounded arithmetic, " + lifted.reason;
      lifted = properties::lift(*kernel_, signals_, {.losses = graph::Losses::kKeptOnRealPaths});
    }
    try {
      if (lifted.call) lifted_.emplace(std::move(*lifted.call), limits_);
    } catch (const GraphError& error) {
      return error.what();
    }
    return lifted.reason;
  }

  Proof actuator(std::span<const Actuator> actuators) override {
    return in_any_context(unless_too_wide([&] { return prove_actuator(actuators); }),
                          &Context::outputs_are_own);
  }
  Proof overflow(const Intent& intent) override {
    Meaning meaning{{},
                    intent.wrapping,
                    {intent.nominal_signals.begin(), intent.nominal_signals.end()},
                    intent.wants_every_fault};
    meaning.legal.resize(call().outputs.size());
    for (const Actuator& actuator : intent.actuators)
      meaning.legal[actuator.output_of(kernel_->info())] = Range{actuator.min, actuator.max};
    Proof proof =
        unless_too_wide([&] { return prove_overflow(*lifted_, *kernel_, meaning, limits_); });
    if (proof.proved && !lacks_paths_.empty()) {
      proof.proved = false;
      proof.how = lacks_paths_;
    }
    proof.wrapped_constants = call().wrapped_constants;
    if (proof.proved && !proof.wrapped_constants.empty()) {
      proof.proved = false;
      proof.how = "a constant does not fit its type";
    }
    return in_any_context(std::move(proof), &Context::outputs_are_own);
  }
  Proof context() override { return foreign().proof; }
  Proof cycles(int limit) override {
    if (!call().cycles) return no_proof("the kernel has no cycle count");
    return unless_too_wide([&] {
      Obligations proof(*lifted_, limits_);
      const NodeId allowed = proof.builder().constant(limit);
      proof.never(proof.builder().less(allowed, proof.root(call().cycles->total)),
                  fmt::format("a call of more than {} cycles", limit));
      return in_any_context(proof.result(), &Context::cycles_are_own);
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
  struct Context {
    Proof proof;
    // Proved not to depend on anything that was left unset.
    bool outputs_are_own = false, cycles_are_own = false;
  };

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
    proof.ask_near_outputs();
    proof.never(any, "an illegal duty");
    return proof.result();
  }

  // The other proofs take the caller's registers and unset memory as they are at reset.
  Proof in_any_context(Proof proof, bool Context::*is_own) {
    if (proof.proved && !(foreign().*is_own)) {
      proof.proved = false;
      proof.how = "it holds from reset, but may depend on something unset; see `context`";
    }
    return proof;
  }

  const Context& foreign() {
    if (!context_) {
      Context found;
      found.proof = unless_too_wide([&] { return prove_context(found); });
      context_ = std::move(found);
    }
    return *context_;
  }

  Proof prove_context(Context& found) {
    graph::LiftResult lifted = properties::lift(*kernel_, signals_, {.foreign_context = true});
    if (!lifted.call) {
      return no_proof(lifted.reason);
    }
    LiftedKernel kernel(std::move(*lifted.call), limits_);
    constexpr int kQuestions = 4;  // outputs, cycles, and what is preserved besides CORCON's modes
    Obligations proof(kernel, limits_, kQuestions);
    const bool never_traps = proof.result().proved;
    const Dependence unset = dependence_on_unknowns(kernel, proof.extended());
    found.outputs_are_own =
        proof.never(unset.outputs, "a result that depends on something unset") && never_traps;
    found.cycles_are_own =
        proof.never(unset.cycles, "a cycle count that depends on something unset") && never_traps;
    for (const LiftedCall::Preserved& place : kernel.call().preserved) {
      proof.never(proof.root(place.changed), "a change to " + place.name);
    }
    return proof.result();
  }

  std::unique_ptr<Kernel> kernel_;
  std::vector<CountRange> signals_;
  Limits limits_;
  std::optional<LiftedKernel> lifted_;
  std::string lacks_paths_;  // why the graph has only the paths that the kernel really takes
  std::optional<Context> context_;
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
