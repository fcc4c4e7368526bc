#include "preflash/dspic_model/call_lifter.hpp"

#include <utility>
#include "core/execute.hpp"
#include "lift/explorer.hpp"
#include "lift/location.hpp"

namespace preflash::dspic {

static_assert(CallLifter::kMostValues == lifter::Terms::kMostValues);

struct CallLifter::Parts {
  Parts(const Core& start, std::vector<Watched> all_watched, graph::LiftedCall& all_records,
        graph::Losses losses)
      : watched(std::move(all_watched)),
        records(all_records),
        call{start.machine(), addresses, lifter::Terms(losses), {}, {}} {
    for (const Watched& each : watched) addresses.push_back(each.data_address);
  }

  void take_registers(lifter::PathStorage& path, const Registers& registers) {
    for (std::size_t i = 0; i < registers.size(); ++i)
      path.slots[i] = call.terms.term(registers[i]);
  }

  Registers registers_of(const lifter::PathStorage& path) {
    Registers registers;
    registers.reserve(path.slots.size());
    for (const lifter::Term slot : path.slots) registers.push_back(call.terms.node(slot));
    return registers;
  }

  void take_state(lifter::PathStorage& path, const State& state) {
    take_registers(path, state.registers);
    path.memory.clear();
    for (const auto& [address, word] : state.words)
      path.memory.push_back({address, core::kBothBytes, call.terms.term(word)});
    path.guard = call.terms.term(state.guard);
  }

  State state_of(const lifter::PathStorage& path) {
    State state{registers_of(path), {}, call.terms.node(path.guard)};
    for (const auto& word : path.memory) state.words[word.address] = call.terms.node(word.value);
    return state;
  }

  std::size_t root(lifter::Term term) {
    return call.terms.builder().add_root(call.terms.node(term));
  }

  void hand_over_records() {
    const lifter::Records own = std::exchange(call.records, {});
    for (const auto& write : own.writes) {
      for (const Watched& each : watched) {
        if (each.data_address != write.data_address) continue;
        records.writes.push_back({each.output, write.address, root(write.happens),
                                  root(write.value), each.drives_hardware});
      }
    }
    for (const auto& op : own.operations) {
      records.operations.push_back({overflow_of(op.kind), op.address, op.bits, root(op.reached),
                                    root(op.exact), root(op.reached & exceeds(op.exact, op.bits))});
    }
    for (const auto& trap : own.traps)
      records.traps.push_back({trap.address, trap.reason, root(trap.happens)});
    for (const auto& [behaviour, happens] : own.reliances) {
      // No cycles are counted here.
      if (behaviour != Unconfirmed::kTiming)
        records.unconfirmed.push_back({std::string(describe(behaviour)), root(happens)});
    }
  }

  std::vector<Watched> watched;
  std::vector<std::uint16_t> addresses;
  graph::LiftedCall& records;
  lifter::Call call;
};

graph::LiftedCall::Overflow overflow_of(EventKind kind) {
  using Overflow = graph::LiftedCall::Overflow;
  switch (kind) {
    case EventKind::kAccumulatorSaturation:
    case EventKind::kStoreSaturation:
      return Overflow::kSaturates;
    case EventKind::kIntegerWrap:
      return Overflow::kWrapsIfSigned;
    case EventKind::kAccumulatorWrap:
    case EventKind::kStoreWrap:
    case EventKind::kDivideOverflow:
      break;
  }
  return Overflow::kWraps;
}

CallLifter::CallLifter(const Core& start, std::vector<Watched> watched, graph::LiftedCall& records,
                       graph::Losses losses)
    : parts_(std::make_unique<Parts>(start, std::move(watched), records, losses)) {}

CallLifter::~CallLifter() = default;

graph::Builder& CallLifter::builder() { return parts_->call.terms.builder(); }

bool CallLifter::hides_a_loss(graph::NodeId node) {
  return parts_->call.terms.hides_a_loss(parts_->call.terms.term(node));
}

std::vector<std::int64_t> CallLifter::possible_values(graph::NodeId node) {
  return parts_->call.terms.possible_values(parts_->call.terms.term(node));
}

void CallLifter::limit(graph::NodeId state, const std::vector<std::int64_t>& values,
                       graph::Origin origin) {
  parts_->call.terms.limit(parts_->call.terms.term(state), values, origin);
}

graph::Origin CallLifter::origin_of(graph::NodeId node) {
  return parts_->call.terms.origin_of(parts_->call.terms.term(node));
}

CallLifter::Registers CallLifter::registers_at_start() {
  return parts_->registers_of(lifter::Path(parts_->call));
}

std::size_t CallLifter::register_of(Accumulator acc) {
  return acc == Accumulator::kA ? core::kAccA : core::kAccB;
}

graph::Range CallLifter::register_range(std::size_t index) {
  return lifter::range_at(lifter::kFirstSlot + static_cast<lifter::Location>(index));
}

std::string CallLifter::register_name(std::size_t index) const {
  return lifter::name_at(parts_->call.start.program->image(),
                         lifter::kFirstSlot + static_cast<lifter::Location>(index));
}

bool CallLifter::is_register(std::uint16_t data_address) {
  return data_address == sfr::kSr || core::slot_at(data_address);
}

graph::NodeId CallLifter::read(const Registers& registers, std::uint16_t data_address) {
  lifter::Path path(parts_->call);
  parts_->take_registers(path, registers);
  return parts_->call.terms.node(core::read_core_register(path, data_address, false));
}

void CallLifter::write(Registers& registers, std::uint16_t data_address, graph::NodeId word) {
  lifter::Path path(parts_->call);
  parts_->take_registers(path, registers);
  if (data_address == sfr::kSr) {
    core::load_status_word(path, parts_->call.terms.term(word));
  } else {
    core::write_core_register(path, data_address, parts_->call.terms.term(word));
  }
  registers = parts_->registers_of(path);
}

bool CallLifter::call(std::uint32_t entry, bool interrupt, State& state, const Guest& guest) {
  Parts& parts = *parts_;
  const auto outer_guest = std::exchange(parts.call.guest, [&](lifter::PathStorage& path) {
    parts.hand_over_records();
    State guests = parts.state_of(path);
    const std::optional<bool> returned = guest(path.control.pc, guests);
    if (returned == true) parts.take_state(path, guests);
    return returned;
  });
  lifter::Path path(parts.call);
  parts.take_state(path, state);
  const Image& image = path.program->image();
  bool returns = false;
  try {
    core::enter(path, entry, interrupt);
    returns = lifter::Explorer().finish(path, lifter::Explorer::kMostSteps);
  } catch (const lifter::Refusal& refusal) {
    throw graph::GraphError(refusal.reason);
  } catch (const lifter::Undecided&) {
    throw graph::GraphError(image.place(entry) + ": the stack differs from call to call");
  } catch (const core::Stop& stop) {
    throw graph::GraphError(image.place(entry) + ": " + stop.reason);
  }
  if (returns && path.control.bank != parts.call.start.control.bank)
    throw graph::GraphError(image.place(entry) + ": the call returns in another register bank");
  parts.call.guest = outer_guest;
  parts.hand_over_records();
  if (returns) state = parts.state_of(path);
  return returns;
}

}  // namespace preflash::dspic
