#include "preflash/properties/mutation.hpp"

#include <random>

#include "runner/parallel.hpp"
#include "runner/parts.hpp"

namespace preflash::properties {
namespace {

std::vector<Mutant> draw_mutants(std::vector<Mutant> all, std::size_t most, std::uint64_t seed) {
  // Selection sampling keeps their order, and is the same in every standard library.
  std::mt19937_64 random(seed);
  std::vector<Mutant> drawn;
  for (std::size_t i = 0; i < all.size(); ++i) {
    if (random() % (all.size() - i) < most - drawn.size()) drawn.push_back(std::move(all[i]));
  }
  return drawn;
}

void run_gate(const Subject& mutant, const std::vector<CheckResult>& gate, const Options& options,
              MutantResult& result) {
  result.fate = MutantResult::Fate::survived;
  for (const CheckResult& usual : gate) {
    const CheckResult check = run_check(mutant, options, usual.name);
    const bool failed = check.status == Status::failed;
    const bool noticed = check.status != usual.status &&
                         (check.status == Status::warning || check.status == Status::unknown);
    if (failed || (noticed && result.check.empty())) {
      result.check = check.name;
      result.summary = check.summary;
    }
    if (!failed) continue;
    result.fate = MutantResult::Fate::caught;
    return;
  }
}

}  // namespace

int MutationResult::count(MutantResult::Fate fate) const {
  return static_cast<int>(std::count_if(mutants.begin(), mutants.end(),
                                        [&](const MutantResult& one) { return one.fate == fate; }));
}

MutationResult mutate(const Subject& subject, const Options& options, std::size_t most) {
  const Model& model = subject.model();
  const MachineKernel* const kernel = subject.kernel().machine();
  if (kernel == nullptr) {
    throw design::InputError(model.design.kernel.entry_place,
                             "mutation changes machine code, and this kernel is C; "
                             "give the linked .elf in kernel.sources");
  }
  Options gate_options;
  gate_options.seed = options.seed;
  gate_options.effort = options.effort;
  const Behaviour behaviour(subject, options.seed, options.effort);
  const Result original = verify(subject, gate_options);

  MutationResult result;
  result.compared_calls = behaviour.calls();
  std::vector<CheckResult> gate;
  const auto& waivers = model.design.waivers;
  for (const std::string_view name : checks_cheapest_first(model.design)) {
    if (original.check(name).status == Status::failed ||
        std::any_of(waivers.begin(), waivers.end(),
                    [&](const design::Waiver& waiver) { return waiver.check == name; })) {
      result.left_out.emplace_back(name);
    } else {
      gate.push_back(original.check(name));
    }
  }

  std::vector<Mutant> all =
      list_mutants(*kernel, behaviour.constants(), 2 * model.design.require.scaling_tolerance);
  result.possible = all.size();
  for (Mutant& mutant : draw_mutants(std::move(all), most, options.seed))
    result.mutants.emplace_back().mutant = std::move(mutant);

  std::mutex guard;
  std::size_t done = 0;
  for_each_index(result.mutants.size(), options.jobs, [&](std::size_t i) {
    MutantResult& one = result.mutants[i];
    const auto changed = kernel->with_changes(one.mutant.changes);
    if (behaviour.differs(*changed)) {
      run_gate(Subject(model, *changed, options.effort, subject.production()), gate, gate_options,
               one);
      if (one.fate == MutantResult::Fate::survived) one.effect = behaviour.effect(*changed);
    }
    const std::lock_guard lock(guard);
    if (options.progress) options.progress(++done, result.mutants.size());
  });
  return result;
}

}  // namespace preflash::properties
