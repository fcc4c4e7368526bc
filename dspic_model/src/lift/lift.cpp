#include "preflash/dspic_model/lift.hpp"

#include <map>

#include "core/execute.hpp"
#include "lift/explorer.hpp"
#include "lift/location.hpp"

namespace preflash::dspic {
namespace lifter {
namespace {

/// The values that each location can hold between calls. One that is absent never changes.
struct Variable {
  ValueSet values;
  graph::Origin origin = graph::Origin::kCounted;
};
using Variables = std::map<Location, Variable>;

constexpr std::array kFlagSlots = {core::kC,  core::kZ,  core::kOv, core::kN, core::kDc,
                                   core::kOa, core::kOb, core::kSa, core::kSb};

template <class Storage>
auto held_at(const Storage& storage, Location location) {
  return location >= kFirstSlot ? storage.peek(static_cast<int>(location - kFirstSlot))
                                : storage.peek_word(static_cast<std::uint16_t>(location));
}

std::optional<int> accumulator_at(std::uint16_t address) {
  if (address != sfr::kAccAL && address != sfr::kAccBL) return std::nullopt;
  return address == sfr::kAccAL ? 0 : 1;
}

// These two are Core::read and Core::write for a path.
Term read_place(Path& path, std::uint16_t address) {
  return address < sfr::kEnd ? core::read_core_register(path, address, false)
                             : path.peek_word(address);
}

void write_place(Path& path, std::uint16_t address, Term value) {
  value = wrap_to(value, 16);
  if (address == sfr::kSr) return core::load_status_word(path, value);
  if (core::slot_at(address)) return core::write_core_register(path, address, value);
  path.poke_word(address, core::as_held(value, address, path.enhanced()), core::kBothBytes);
}

/// One run through the call, for a guess at what changes between calls.
class Attempt {
 public:
  Attempt(const core::Numbers& start, const LiftRequest& request, const Variables& variables)
      : request_(request),
        call_{start, request.watched, Terms(request.losses), {}, {}},
        path_(call_) {
    for (const auto& [location, variable] : variables) {
      // The name is for now the index, which tells afterwards which variables were kept.
      const Term state = call_.terms.term(builder().state(
          std::to_string(states_.size()), range_at(location), held_at(start, location)));
      if (!variable.values.empty()) call_.terms.limit(state, variable.values, variable.origin);
      states_.emplace_back(location, state);
      if (location >= kFirstSlot) {
        path_.slots[location - kFirstSlot] = state;
      } else {
        path_.poke_word(static_cast<std::uint16_t>(location), state, 0);
      }
    }
  }

  /// Does what Core::call does, with the caller's writes before it and its reads after.
  void run(Explorer& explorer) {
    const CallOptions& options = request_.options;
    const int callers_bank = path_.control.bank;
    const int bank = options.bank != 0 ? options.bank : callers_bank;
    core::switch_bank(path_, bank);
    write_inputs();
    const std::vector<Term> flags_before = flags();
    for (const std::uint16_t address : request_.preserved) before_.push_back(read_whole(address));

    core::enter(path_, request_.entry, options.interrupt);
    if (!explorer.finish(path_, options.step_limit)) {
      const Records::Trap& trap = call_.records.traps.back();
      throw Refusal{fmt::format("{}: {}", image().place(trap.address), trap.reason)};
    }
    if (options.bank == 0 && !options.interrupt && path_.control.bank != bank) {
      throw Refusal{fmt::format("{}: the call returns in another register bank",
                                image().place(request_.entry))};
    }

    builder().at(graph::kNoSite);
    path_.control = {.bank = path_.control.bank};
    core::switch_bank(path_, bank);
    for (const std::uint16_t address : request_.outputs)
      outputs_.push_back(read_place(path_, address));
    for (const std::uint16_t address : request_.preserved) after_.push_back(read_whole(address));
    const std::vector<Term> flags_after = flags();
    for (std::size_t i = 0; i < flags_after.size(); ++i)
      flags_changed_ = flags_changed_ | (flags_before[i] ^ flags_after[i]);
    core::switch_bank(path_, callers_bank);
  }

  /// Adds what the call can leave behind. False when that is nothing new, so that the guess holds
  /// by induction for all later calls.
  bool widen(Variables& variables, std::size_t most_values) {
    bool grew = false;
    const auto widen_at = [&](Location location) {
      const Term after = held_at(path_, location);
      const auto found = variables.find(location);
      const ValueSet old = found != variables.end() ? found->second.values
                                                    : ValueSet{held_at(call_.start, location)};
      if (old.empty()) return;
      const ValueSet added = call_.terms.possible_values(after);
      const bool is_cut_to_a_constant =
          location < kFirstSlot && added.size() == 1 && call_.terms.hides_a_loss(after);
      ValueSet all;
      std::set_union(old.begin(), old.end(), added.begin(), added.end(), std::back_inserter(all));
      if (added.empty() || all.size() > most_values || is_cut_to_a_constant ||
          !range_at(location).contains({all.front(), all.back()})) {
        all.clear();
      }
      const graph::Origin was = found != variables.end() ? found->second.origin : graph::Origin{};
      const graph::Origin origin = std::max(was, call_.terms.origin_of(after));
      if (all == old && (origin == was || found == variables.end())) return;
      variables[location] = {std::move(all), origin};
      grew = true;
    };
    for (int slot = 0; slot < core::kSlotCount; ++slot) widen_at(kFirstSlot + slot);
    for (const auto& word : path_.memory) widen_at(word.address);
    return grew;
  }

  LiftedCall result() {
    LiftedCall lifted;
    for (const Term output : outputs_) lifted.outputs.push_back(root(output));
    lifted.cycles = root(path_.cycles());
    lifted.cycles_to_write = root(path_.cycles_to_write);
    add_records(lifted);
    for (std::size_t i = 0; i < before_.size(); ++i) {
      const std::uint16_t address = request_.preserved[i];
      const Term changed =
          address == sfr::kSr ? flags_changed_ : is_not(is_equal(before_[i], after_[i]));
      lifted.preserved.push_back({address, root(before_[i]), root(after_[i]), root(changed)});
    }
    for (const auto& [location, state] : states_) {
      const graph::NodeId next = call_.terms.node(held_at(path_, location));
      builder().set_next(call_.terms.node(state), builder().saturate(next, range_at(location)));
    }
    lifted.graph = graph::without_dead_state(builder().graph());
    for (const auto& word : path_.memory) lifted.written_words.push_back(word.address);
    lifted.unset_reads.assign(call_.unset_reads.begin(), call_.unset_reads.end());
    for (graph::StateVariable& variable : lifted.graph.states) {
      lifted.state_places.push_back(location_of(variable));
      variable.name = name_at(image(), lifted.state_places.back());
    }
    return lifted;
  }

 private:
  graph::Builder& builder() { return call_.terms.builder(); }
  const Image& image() const { return path_.program->image(); }
  Location location_of(const graph::StateVariable& variable) const {
    return states_[std::stoul(variable.name)].first;
  }
  LiftedCall::Root root(Term term) { return builder().add_root(call_.terms.node(term)); }
  Term input(std::string name, graph::Range range) {
    return call_.terms.term(builder().input(std::move(name), range));
  }

  Term read_whole(std::uint16_t address) {
    const std::optional<int> acc = accumulator_at(address);
    return acc ? path_.peek(core::kAccA + *acc) : read_place(path_, address);
  }

  std::vector<Term> flags() const {
    std::vector<Term> values(kFlagSlots.size());
    for (std::size_t i = 0; i < values.size(); ++i) values[i] = path_.peek(kFlagSlots[i]);
    return values;
  }

  /// A place that is named twice holds the input or argument, rather than anything at all.
  void write_inputs() {
    std::vector<Term> inputs;
    inputs.reserve(request_.inputs.size());
    for (const LiftRequest::Input& named : request_.inputs)
      inputs.push_back(input(named.name, named.range));
    for (const std::uint16_t address : request_.unknown) {
      if (const std::optional<int> acc = accumulator_at(address)) {
        path_.set_acc(*acc, input(*acc == 0 ? "ACCA" : "ACCB", graph::signed_range(40)));
      } else {
        write_place(path_, address, input(image().data_name(address), graph::signed_range(16)));
      }
    }
    for (const auto& [address, value] : request_.arguments) write_place(path_, address, value);
    for (std::size_t i = 0; i < inputs.size(); ++i)
      write_place(path_, request_.inputs[i].data_address, inputs[i]);
  }

  void add_records(LiftedCall& lifted) {
    const Records& records = call_.records;
    for (const Records::Write& write : records.writes) {
      lifted.writes.push_back({write.data_address, write.address, root(write.happens),
                               root(write.value), root(write.cycle)});
    }
    for (const Records::Operation& op : records.operations) {
      lifted.operations.push_back({op.kind, op.address, op.bits, root(op.reached), root(op.exact),
                                   root(op.reached & exceeds(op.exact, op.bits))});
    }
    for (const Records::Trap& trap : records.traps)
      lifted.traps.push_back({trap.address, trap.reason, root(trap.happens)});
    std::map<Unconfirmed, Term> reliances;
    for (const auto& [behaviour, happens] : records.reliances)
      reliances[behaviour] = reliances[behaviour] | happens;
    for (const auto& [behaviour, happens] : reliances)
      lifted.unconfirmed.push_back({behaviour, root(happens)});
  }

  const LiftRequest& request_;
  Call call_;
  Path path_;
  std::vector<std::pair<Location, Term>> states_;
  std::vector<Term> outputs_, before_, after_;
  Term flags_changed_;
};

/// Starts with everything constant and lifts again until no more turns out to change. A variable
/// with at most `most_values` values can still steer branches and serve as a pointer.
LiftResult lift_with(const core::Numbers& start, const LiftRequest& request,
                     std::size_t most_values) {
  constexpr std::size_t kMostWork = 2'000'000;  // nodes and instructions, over all attempts
  const std::string entry = start.program->image().place(request.entry);
  Explorer explorer;
  Variables variables;
  try {
    while (explorer.work() < kMostWork) {
      Attempt attempt(start, request, variables);
      attempt.run(explorer);
      if (!attempt.widen(variables, most_values)) return {attempt.result(), {}};
    }
    return {std::nullopt, entry + ": the state that calls change is too large"};
  } catch (Refusal& refusal) {
    return {std::nullopt, std::move(refusal.reason)};
  } catch (const Undecided&) {
    return {std::nullopt, entry + ": the stack differs from call to call"};
  } catch (const core::Stop& stop) {
    return {std::nullopt, entry + ": " + stop.reason};
  } catch (const graph::GraphError& error) {
    return {std::nullopt, entry + ": " + error.what()};
  }
}

void check_request(const Core& core, const LiftRequest& request) {
  core::require_bank(core.family(), request.options.bank);
  for (const LiftRequest::Input& input : request.inputs) core::require_even(input.data_address);
  for (const LiftRequest::Argument& argument : request.arguments)
    core::require_even(argument.data_address);
  for (const auto* places :
       {&request.outputs, &request.watched, &request.unknown, &request.preserved}) {
    for (const std::uint16_t address : *places) core::require_even(address);
  }
}

}  // namespace
}  // namespace lifter

std::vector<std::int64_t> LiftedCall::state_of(const Core& core) const {
  std::vector<std::int64_t> values;
  values.reserve(state_places.size());
  for (const std::uint32_t place : state_places)
    values.push_back(lifter::held_at(core.machine(), place));
  return values;
}

LiftResult lift(const Core& core, const LiftRequest& request) {
  lifter::check_request(core, request);
  // Each value of a counter costs an attempt, so long lists are kept only when short ones fail.
  constexpr std::size_t kFewValues = 8;
  LiftResult result = lifter::lift_with(core.machine(), request, kFewValues);
  if (result.call) return result;
  LiftResult second = lifter::lift_with(core.machine(), request, lifter::Terms::kMostValues);
  return second.call ? std::move(second) : std::move(result);
}

}  // namespace preflash::dspic
