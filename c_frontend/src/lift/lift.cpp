// Which variables are state. Everything starts as a constant, and the call is lifted again until no
// more turns out to change, so the last graph holds by induction for every later call.
#include "preflash/c_frontend/lift.hpp"

#include <fmt/core.h>

#include <set>

#include <algorithm>
#include "lift/walker.hpp"
#include "run/arithmetic.hpp"

namespace preflash::c_frontend {
namespace {

using Values = std::vector<std::int64_t>;  ///< Sorted. Empty when there are too many to list.

/// A data address, or the number of one of the core's registers plus this.
constexpr std::int64_t kFirstRegister = 0x10000;
/// A graph's values have 62 bits, which leaves a 64-bit variable this many, and room to compute.
constexpr int kWidestState = 48;

struct Changing {
  Shape shape;
  Values values;
  bool is_pointer = false;
  graph::Origin origin = graph::Origin::kCounted;
};
using ChangingPlaces = std::map<std::int64_t, Changing>;

/// The values of `next`, given one value of the variable. Unlike a plain list of what each node
/// can be, this sees that `if (++p == end) p = start` never leaves `p` at the end.
void add_values_given(dspic::CallLifter& machine, NodeId variable, std::int64_t value, NodeId next,
                      std::set<std::int64_t>& found, bool& too_many) {
  const std::vector<graph::Node>& nodes = machine.builder().graph().nodes;
  std::vector<graph::Range> ranges;
  for (NodeId id = 0; id <= next; ++id) {
    const graph::Node& n = nodes[id];
    ranges.push_back(id == variable ? graph::Range{value, value}
                     : graph::operand_count(n.op) == 0
                         ? n.range
                         : graph::apply(n.op, ranges[n.a], ranges[n.b], ranges[n.c]));
  }
  std::set<NodeId> seen;
  for (std::vector<NodeId> pending = {next}; !pending.empty();) {
    const NodeId id = pending.back();
    pending.pop_back();
    if (!seen.insert(id).second) continue;
    if (!ranges[id].is_point() && nodes[id].op == graph::Op::kSelect) {
      if (ranges[nodes[id].a].high != 0) pending.push_back(nodes[id].b);
      if (ranges[nodes[id].a].low == 0) pending.push_back(nodes[id].c);
      continue;
    }
    const Values values =
        ranges[id].is_point() ? Values{ranges[id].low} : machine.possible_values(id);
    too_many = too_many || values.empty();
    found.insert(values.begin(), values.end());
  }
}

std::vector<dspic::CallLifter::Watched> watched_words(const LiftRequest& request) {
  std::vector<dspic::CallLifter::Watched> watched;
  for (std::size_t i = 0; i < request.outputs.size(); ++i) {
    const std::optional<Location>& at = request.outputs[i].location;
    if (at && at->field_bits == 0) watched.push_back({at->address, i, at->peripheral});
  }
  return watched;
}

/// One run through the call, for a guess at what changes.
class Guess {
 public:
  Guess(const Instance& start, const LiftRequest& request, const ChangingPlaces& changing)
      : code_(start.program().code()),
        request_(request),
        changing_(changing),
        machine_(start.core(), watched_words(request), lifted_, request.losses),
        builder_(machine_.builder()),
        walker_(start, request, machine_, lifted_),
        at_start_{Cells(builder_, start),
                  machine_.registers_at_start(),
                  {{builder_.constant(1), builder_.constant(1), 0, graph::kNoSite}}},
        path_(at_start_) {}

  std::size_t work() const { return walker_.work(); }

  void run() {
    std::vector<NodeId> signals;
    signals.reserve(request_.signals.size());
    for (const graph::Range range : request_.signals)
      signals.push_back(builder_.input(fmt::format("signal {}", signals.size()), range));
    for (const auto& [place, variable] : changing_) add_state(place, variable);
    const std::vector<NodeId> arguments = write_inputs(signals);
    const std::optional<Held> result =
        walker_.call(request_.entry->index, arguments, path_, graph::kNoSite);
    if (!result) {
      const graph::LiftedCall::Trap& trap = lifted_.traps.back();
      throw NoGraph{fmt::format("{}: {}", walker_.place_of(trap.site), trap.reason)};
    }
    for (const Output& output : request_.outputs) {
      lifted_.outputs.push_back(builder_.add_root(output.location
                                                      ? walker_.word_at(path_, *output.location)
                                                      : returned_word(*result, output.word)));
    }
  }

  /// Adds what the call can leave behind. False when that is nothing new.
  bool widen(ChangingPlaces& changing, std::size_t most_values) {
    ChangingPlaces wider = changing;
    for (std::size_t i = 0; i < path_.registers.size(); ++i) {
      if (path_.registers[i] != at_start_.registers[i])
        wider.try_emplace(kFirstRegister + static_cast<std::int64_t>(i));
    }
    for (const auto& [address, cell] : path_.memory.written())
      add_places(wider, address, cell.shape);
    bool grew = false;
    for (auto& [place, variable] : wider) {
      const auto known = changing.find(place);
      const Values old =
          known != changing.end() ? known->second.values : Values{initial(place, variable)};
      variable.values = old.empty() ? old : values_after(place, variable, old);
      if (variable.values.size() == 1 && place < kFirstRegister &&
          machine_.hides_a_loss(held_in(path_, place, variable)))
        variable.values.clear();
      if (variable.values.size() >
              (variable.is_pointer ? dspic::CallLifter::kMostValues : most_values) ||
          (!variable.values.empty() &&
           !range_of(place, variable).contains({variable.values.front(), variable.values.back()})))
        variable.values.clear();
      if (const graph::Origin origin = machine_.origin_of(held_in(path_, place, variable));
          !variable.values.empty() && origin > variable.origin) {
        variable.origin = origin;
        grew = true;
      }
      grew = grew || variable.values != old || known == changing.end();
    }
    changing = std::move(wider);
    return grew;
  }

  graph::LiftedCall result() {
    builder_.at(graph::kNoSite);
    std::vector<NodeId> nexts;
    for (const auto& [place, variable] : changing_) {
      nexts.push_back(held_in(path_, place, variable));
      builder_.set_next(states_[place], builder_.saturate(nexts.back(), range_of(place, variable)));
    }
    // Until here a variable's name is its number, which tells which ones are kept.
    lifted_.graph = graph::without_dead_state(builder_.graph());
    for (graph::StateVariable& state : lifted_.graph.states) {
      const std::size_t number = std::stoul(state.name);
      const auto& [place, variable] =
          *std::next(changing_.begin(), static_cast<std::ptrdiff_t>(number));
      state.name = name_of(place, variable.shape);
      if (place < kFirstRegister && 8 * variable.shape.bytes > kWidestState &&
          !state.range.contains(builder_.range(nexts[number]))) {
        throw NoGraph{fmt::format("{}: `{}` may need more than {} bits", request_.entry->name,
                                  state.name, kWidestState)};
      }
    }
    lifted_.signal_count = request_.signals.size();
    return std::move(lifted_);
  }

 private:
  static graph::Range range_of(std::int64_t place, const Changing& variable) {
    if (place >= kFirstRegister) return dspic::CallLifter::register_range(place - kFirstRegister);
    const int bits = std::min(8 * variable.shape.bytes, kWidestState);
    return variable.shape.is_signed ? graph::signed_range(bits) : graph::unsigned_range(bits);
  }

  static NodeId held_in(const Path& path, std::int64_t place, const Changing& variable) {
    return place >= kFirstRegister ? path.registers[place - kFirstRegister]
                                   : path.memory.read(place, variable.shape).value;
  }

  std::int64_t initial(std::int64_t place, const Changing& variable) const {
    return builder_.range(held_in(at_start_, place, variable)).low;
  }

  std::vector<Scalar> declared_at(std::int64_t address) const {
    const Object& object = code_.object_of(code_.pointer_at(address));
    if (object.type == nullptr) return {};
    std::vector<Scalar> scalars = scalars_at(*object.type, address - object.begin);
    for (Scalar& scalar : scalars) {
      scalar.offset += object.begin;
      scalar.path.insert(0, object.name);
    }
    return scalars;
  }

  std::string name_of(std::int64_t place, Shape shape) const {
    if (place >= kFirstRegister) return machine_.register_name(place - kFirstRegister);
    for (const Scalar& scalar : declared_at(place)) {
      if (scalar.offset == place && scalar.type->bytes == shape.bytes) return scalar.path;
    }
    const Object& object = code_.object_of(code_.pointer_at(place));
    if (object.kind != Object::Kind::kVariable)
      return code_.image.data_name(static_cast<std::uint16_t>(place));
    return place == object.begin ? object.name
                                 : fmt::format("{}+{}", object.name, place - object.begin);
  }

  /// A variable takes the shape in which it is declared, or else first seen written.
  void add_places(ChangingPlaces& places, std::int64_t address, Shape shape) const {
    const auto is_free = [&](std::int64_t at) {
      const auto after = places.upper_bound(at);
      return after == places.begin() ||
             std::prev(after)->first + std::prev(after)->second.shape.bytes <= at;
    };
    if (path_.memory.read(address, shape) == at_start_.memory.read(address, shape) ||
        code_.object_of(code_.pointer_at(address)).kind == Object::Kind::kLocal)
      return;
    for (std::int64_t at = address; at < address + shape.bytes; ++at) {
      if (!is_free(at)) continue;
      Changing variable{{1, shape.is_signed}, {}};
      while (at + variable.shape.bytes < address + shape.bytes &&
             is_free(at + variable.shape.bytes))
        ++variable.shape.bytes;
      std::int64_t first = at;
      for (const Scalar& scalar : declared_at(at)) {
        const int bytes = static_cast<int>(scalar.type->bytes);
        bool usable = bytes >= variable.shape.bytes && bytes <= std::max(shape.bytes, 4);
        for (int i = 0; i < bytes; ++i) usable = usable && is_free(scalar.offset + i);
        if (!usable) continue;
        first = scalar.offset;
        variable = {{bytes, scalar.type->kind == Type::Kind::kSigned},
                    {},
                    scalar.type->kind == Type::Kind::kPointer};
      }
      places[first] = variable;
    }
  }

  Values values_after(std::int64_t place, const Changing& variable, const Values& old) {
    const NodeId next = held_in(path_, place, variable);
    std::set<std::int64_t> all(old.begin(), old.end());
    bool too_many = false;
    if (variable.is_pointer && states_.contains(place)) {
      for (const std::int64_t value : old)
        add_values_given(machine_, states_[place], value, next, all, too_many);
    } else {
      const Values added = machine_.possible_values(next);
      too_many = added.empty();
      all.insert(added.begin(), added.end());
    }
    return too_many ? Values() : Values(all.begin(), all.end());
  }

  void add_state(std::int64_t place, const Changing& variable) {
    const NodeId state = builder_.state(std::to_string(states_.size()), range_of(place, variable),
                                        initial(place, variable));
    if (!variable.values.empty()) machine_.limit(state, variable.values, variable.origin);
    states_[place] = state;
    if (place >= kFirstRegister) {
      path_.registers[place - kFirstRegister] = state;
    } else {
      path_.memory.write(place, variable.shape, {state});
    }
  }

  /// `whole` with `bits` bits from `first` on replaced.
  NodeId with_field(NodeId whole, int first, int bits, NodeId field) {
    const NodeId kept =
        builder_.bit_and(whole, builder_.constant(~(narrowed(-1, bits, false) << first)));
    return builder_.bit_or(kept, builder_.shift_left(builder_.wrap_unsigned(field, bits), first));
  }

  NodeId real_input(const Input& input, NodeId signal) {
    using graph::FloatOp;
    // A wider real is refused at its first operation.
    if (!request_.floating_point)
      throw NoGraph{request_.entry->name +
                    ": it computes in floating point, which the prover does not read"};
    const NodeId counts = builder_.float_op(FloatOp::kFromInteger, signal);
    const NodeId scaled = builder_.float_op(FloatOp::kMultiply, counts,
                                            builder_.constant(held_as_real(32, input.scale)));
    return builder_.float_op(FloatOp::kAdd, scaled,
                             builder_.constant(held_as_real(32, input.offset)));
  }

  std::vector<NodeId> write_inputs(const std::vector<NodeId>& signals) {
    const std::vector<Function::Parameter>& parameters =
        code_.functions[request_.entry->index].parameters;
    std::vector<NodeId> arguments(parameters.size());
    for (const Input& input : request_.inputs) {
      NodeId value = builder_.constant(input.addend);
      const Type::Kind kind =
          input.location ? input.location->kind : parameters[input.parameter].kind;
      if (input.signal && kind == Type::Kind::kReal) {
        value = real_input(input, signals[*input.signal]);
      } else if (input.signal) {
        const NodeId scaled =
            builder_.mul(signals[*input.signal], builder_.constant(input.multiplier));
        value = builder_.shift_right(builder_.add(scaled, value), input.shift);
      }
      if (!input.location) {
        NodeId& argument = arguments[input.parameter];
        argument = input.word < 0 ? value : with_field(argument, 16 * input.word, 16, value);
        continue;
      }
      const Location& at = *input.location;
      // A register or a plain word has no sign of its own, so it takes the signal's.
      const Shape shape{at.bytes,
                        at.field_bits == 0 && (at.type != nullptr ? at.kind == Type::Kind::kSigned
                                                                  : builder_.range(value).low < 0)};
      if (at.field_bits != 0)
        value = with_field(walker_.read(path_, at.address, shape).value, at.first_bit,
                           at.field_bits, value);
      walker_.write(path_, at.address, shape,
                    {wrapped(builder_, value, 8 * at.bytes, shape.is_signed)});
    }
    for (std::size_t i = 0; i < parameters.size(); ++i) {
      arguments[i] = parameters[i].kind == Type::Kind::kPointer
                         ? walker_.as_pointer(arguments[i])
                         : wrapped(builder_, arguments[i], parameters[i].bits,
                                   parameters[i].kind == Type::Kind::kSigned);
    }
    return arguments;
  }

  NodeId returned_word(Held result, int word) {
    const Function& entry = code_.functions[request_.entry->index];
    walker_.trap_if(path_, result.unset, kNoResultCause, entry.instructions.back().site);
    builder_.at(entry.instructions.back().site);
    const Type& type = *request_.entry->result;
    if (type.kind == Type::Kind::kReal)
      return walker_.word_of_real(result.value, 8 * static_cast<int>(type.bytes));
    return builder_.wrap_signed(builder_.shift_right(result.value, 16 * word), 16);
  }

  const Code& code_;
  const LiftRequest& request_;
  const ChangingPlaces changing_;
  graph::LiftedCall lifted_;
  dspic::CallLifter machine_;
  graph::Builder& builder_;
  Walker walker_;
  Path at_start_, path_;
  std::map<std::int64_t, NodeId> states_;
};

/// A variable with at most `most_values` values can still decide branches and serve as an index.
graph::LiftResult lift_keeping(const Instance& start, const LiftRequest& request,
                               std::size_t most_values) {
  constexpr std::size_t kMostWork = 2'000'000;  // Nodes and instructions, over all guesses.
  ChangingPlaces changing;
  try {
    for (std::size_t work = 0; work < kMostWork;) {
      Guess guess(start, request, changing);
      guess.run();
      if (!guess.widen(changing, most_values)) return {guess.result(), {}};
      work += guess.work();
    }
    return {std::nullopt, request.entry->name + ": the state that calls change is too large"};
  } catch (NoGraph& refusal) {
    return {std::nullopt, std::move(refusal.reason)};
  } catch (const graph::GraphError& error) {
    return {std::nullopt, request.entry->name + ": " + error.what()};
  }
}

}  // namespace

graph::LiftResult lift(const Instance& start, const LiftRequest& request) {
  // Each value of a counter costs a guess, so long lists are kept only when short ones fail.
  constexpr std::size_t kFewValues = 8;
  graph::LiftResult result = lift_keeping(start, request, kFewValues);
  if (result.call || result.reason.find("floating point") != std::string::npos) return result;
  graph::LiftResult second = lift_keeping(start, request, dspic::CallLifter::kMostValues);
  return second.call ? std::move(second) : std::move(result);
}

}  // namespace preflash::c_frontend
