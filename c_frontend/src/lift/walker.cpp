// Control flow.
#include "lift/walker.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <span>
#include <tuple>
#include <utility>

namespace preflash::c_frontend {
namespace {

// The provers have long given up on a graph of this size.
constexpr std::size_t kMostWalkSteps = 400'000, kMostWalkNodes = 200'000;
/// Undecided branches on the way to one place. A loop that tests an input in each turn adds one.
constexpr std::size_t kMostTurns = 300;

bool is_jump(const Instruction& in) { return in.op == Op::kJump || in.op == Op::kJumpUnless; }

std::size_t shared_turns(const Path& a, const Path& b) {
  std::size_t count = 0;
  while (count < std::min(a.turns.size(), b.turns.size()) && a.turns[count].id == b.turns[count].id)
    ++count;
  return count;
}

/// A comparison with a constant, or its opposite.
struct Test {
  graph::Op op = graph::Op::kLess;
  NodeId tested = 0;
  std::int64_t bound = 0;
  bool holds = true;
};

std::optional<Test> as_test(const graph::Builder& builder, NodeId condition) {
  graph::Node node = builder.node(condition);
  const bool opposite = node.op == graph::Op::kXor && builder.known(node.b) == 1;
  if (opposite) node = builder.node(node.a);
  const std::optional<std::int64_t> bound = builder.known(node.b);
  if ((node.op != graph::Op::kLess && node.op != graph::Op::kEqual) || !bound) return std::nullopt;
  return Test{node.op, node.a, *bound, !opposite};
}

/// What the branches on the way say of a node. This is what ends a loop such as `while (n--)`.
graph::Range range_on_path(const graph::Builder& builder, const Path& path, NodeId node,
                           graph::Range range) {
  for (const Turn& each : path.turns) {
    const std::optional<Test> test = as_test(builder, each.condition);
    if (!test || test->tested != node) continue;
    const std::int64_t bound = test->bound;
    graph::Range narrower = range;
    if (test->op == graph::Op::kLess) {
      narrower = meet(range, test->holds ? graph::Range{range.low, bound - 1}
                                         : graph::Range{bound, range.high});
    } else if (test->holds) {
      narrower = meet(range, {bound, bound});
    } else {
      narrower = {range.low == bound ? bound + 1 : range.low,
                  range.high == bound ? bound - 1 : range.high};
    }
    if (!narrower.empty()) range = narrower;
  }
  return range;
}

}  // namespace

Walker::Walker(const Instance& start, const LiftRequest& request, dspic::CallLifter& machine,
               graph::LiftedCall& records)
    : code_(start.program().code()),
      program_(start.program()),
      request_(request),
      machine_(machine),
      builder_(machine.builder()),
      records_(records) {
  if (!code_.has_machine_code) records_.signless.emplace();
  records_.wrapped_constants.assign(code_.wrapped_constants.begin(), code_.wrapped_constants.end());
}

std::string Walker::place_of(std::uint32_t site) const {
  const std::optional<Site> found = program_.site(site);
  if (!found) return code_.image.place(site);
  return found->line > 0 ? fmt::format("{}:{}", found->file, found->line) : request_.entry->name;
}

void Walker::refuse(const std::string& cause) const {
  throw NoGraph{fmt::format("{}: {}", place_of(site_), cause)};
}

const Walker::Flow& Walker::flow_of(const Function& function) {
  const auto [entry, is_new] = flows_.try_emplace(&function);
  Flow& flow = entry->second;
  if (!is_new) return flow;
  const std::vector<Instruction>& all = function.instructions;
  flow = {std::vector<bool>(all.size() + 1), std::vector<std::size_t>(all.size()),
          std::vector<bool>(function.slots.size())};
  for (std::size_t i = 0; i < all.size(); ++i) {
    if (is_jump(all[i])) flow.joins[all[i].extra] = true;
    if (all[i].op == Op::kCallPointer) flow.joins[i + 1] = true;
    if (is_jump(all[i]) && all[i].extra <= i) flow.loop_ends[all[i].extra] = i;
  }
  // By slot: the last join before its write.
  std::vector<std::optional<std::size_t>> written(function.slots.size());
  for (std::size_t i = 0, join = 0; i < all.size(); ++i) {
    if (flow.joins[i]) join = i;
    const bool calls = all[i].op == Op::kCall || all[i].op == Op::kCallPointer;
    std::vector<Slot> read = calls ? code_.calls[all[i].extra].arguments : std::vector<Slot>();
    read.insert(read.end(), {all[i].a, all[i].b, all[i].c});
    for (const Slot slot : read) flow.carried[slot] = flow.carried[slot] || written[slot] != join;
    flow.carried[all[i].to] = flow.carried[all[i].to] || written[all[i].to].has_value();
    written[all[i].to] = join;
  }
  flow.carried[0] = true;  // It takes the result.
  return flow;
}

NodeId Walker::decided(const Path& path, NodeId condition, bool really) {
  if (builder_.known(condition)) return condition;
  really = really || request_.losses != graph::Losses::kKept;
  const NodeId opposite = builder_.logical_not(condition);
  for (const Turn& each : path.turns) {
    if (each.condition == condition || each.condition == opposite)
      return builder_.constant(each.condition == condition ? 1 : 0);
  }
  if (const std::optional<Test> test = as_test(builder_, condition)) {
    const graph::Range range =
        range_on_path(builder_, path, test->tested,
                      really ? builder_.range(test->tested) : builder_.reach(test->tested));
    const graph::Range answers = graph::apply(test->op, range, {test->bound, test->bound}, {});
    if (answers.is_point()) return builder_.constant((answers.low != 0) == test->holds ? 1 : 0);
  }
  const std::vector<std::int64_t> values = machine_.possible_values(condition);
  return values.size() == 1 && (really || !machine_.hides_a_loss(condition))
             ? builder_.constant(values[0])
             : condition;
}

bool Walker::trap_if(const Path& path, NodeId condition, const std::string& cause,
                     std::uint32_t site) {
  condition = decided(path, condition, true);
  if (builder_.known(condition) == 0) return true;
  records_.traps.push_back(
      {site, cause, builder_.add_root(builder_.bit_and(path.guard(), condition))});
  return builder_.known(condition) != 1;
}

void Walker::turn(Path& path, NodeId condition, std::size_t id, std::uint32_t site) {
  if (path.turns.size() == kMostTurns) refuse("a loop's length depends on the inputs or the state");
  path.turns.push_back({condition, builder_.bit_and(path.guard(), condition), id, site});
  leaked_.resize(std::max(leaked_.size(), (id | 1) + 1));
}

void Walker::join(const Frame& frame, Path& into, const Path& other) {
  const std::size_t shared = shared_turns(into, other);
  const std::span ours = std::span(into.turns).subspan(shared);
  const std::span theirs = std::span(other.turns).subspan(shared);
  const std::uint32_t site = ours.front().site;
  builder_.at(frame.choices_site.value_or(site));
  const auto all_of = [&](std::span<const Turn> turns) {
    NodeId all = builder_.constant(1);
    for (const Turn& each : turns) all = builder_.bit_and(all, each.condition);
    return all;
  };
  const bool one_branch = (ours[0].id ^ 1) == theirs[0].id;
  const NodeId is_theirs = one_branch                     ? theirs[0].condition
                           : theirs.size() <= ours.size() ? all_of(theirs)
                                                          : builder_.logical_not(all_of(ours));
  for (std::size_t slot = 0; slot < into.slots.size(); ++slot) {
    std::optional<Held>& own = into.slots[slot];
    const std::optional<Held>& their = other.slots[slot];
    if (!frame.flow.carried[slot] || !their || own == their) continue;
    if (!own) {
      own = their;
      continue;
    }
    // What is unset has no value to choose.
    own = {builder_.known(own->unset) == 1 ? their->value
           : builder_.known(their->unset) == 1
               ? own->value
               : builder_.select(is_theirs, their->value, own->value),
           builder_.select(is_theirs, their->unset, own->unset)};
  }
  for (std::size_t i = 0; i < into.registers.size(); ++i) {
    if (into.registers[i] != other.registers[i])
      into.registers[i] = builder_.select(is_theirs, other.registers[i], into.registers[i]);
  }
  into.memory.merge(is_theirs, other.memory);
  into.idle_since = into.idle_since == other.idle_since ? into.idle_since : std::nullopt;

  const NodeId either = builder_.bit_or(all_of(ours), all_of(theirs));
  for (const Turn& each : ours) leaked_[each.id] = true;
  for (const Turn& each : theirs) leaked_[each.id] = true;
  into.turns.resize(shared);
  turn(into, either, leaked_.size(), site);
}

/// Takes out the path that is furthest behind, joined with those that stand at the same place.
Path Walker::take_next(Frame& frame) {
  std::vector<Path>& paths = frame.paths;
  const auto behind = [](const Path& a, const Path& b) { return a.order < b.order; };
  const std::size_t order = std::min_element(paths.begin(), paths.end(), behind)->order;
  while (true) {
    // Those that parted last join first, which gives each select the condition of one branch.
    std::size_t first = paths.size(), second = paths.size(), most_shared = 0;
    for (std::size_t i = 0, before = paths.size(); i < paths.size(); ++i) {
      if (paths[i].order != order) continue;
      if (first == paths.size()) first = i;
      const std::size_t shared = before < i ? shared_turns(paths[before], paths[i]) : 0;
      if (shared > most_shared)
        std::tie(first, second, most_shared) = std::tuple(before, i, shared);
      before = i;
    }
    const bool alone = second == paths.size();
    if (!alone) {
      join(frame, paths[first], paths[second]);
      paths.erase(paths.begin() + static_cast<std::ptrdiff_t>(second));
    }
    // A way on which no other path is left is wholly this one's. Those that trapped do not matter.
    Path& path = paths[first];
    std::size_t kept = frame.first_turn;
    for (const Path& other : paths)
      kept = std::max(kept, &other == &path ? 0 : shared_turns(path, other) + 1);
    while (kept < path.turns.size() && kept > frame.first_turn && leaked_[path.turns[kept - 1].id])
      ++kept;
    path.turns.resize(std::min(kept, path.turns.size()));
    if (!alone) continue;
    Path taken = std::move(path);
    paths.erase(paths.begin() + static_cast<std::ptrdiff_t>(first));
    return taken;
  }
}

/// A jump back waits for the rest of the loop's body, so that the turns of a loop stay in step.
void Walker::jump(Frame& frame, Path path, const Instruction& in) {
  const bool back = in.extra < path.next;
  if (back && std::exchange(path.idle_since, in.extra) == in.extra) {
    trap_if(path, builder_.constant(1), kEndlessCause, in.site);
    return;
  }
  path.next = in.extra;
  path.order = back ? 2 * frame.flow.loop_ends[in.extra] + 1 : 2 * path.next;
  frame.paths.push_back(std::move(path));
}

/// Runs a path until it ends, or comes to where it may meet another.
void Walker::advance(Frame& frame, Path path) {
  const std::vector<Instruction>& all = frame.function.instructions;
  do {
    const Instruction& in = all[path.next++];
    builder_.at(site_ = in.site);
    if (++steps_ > kMostWalkSteps) refuse("the call's paths are too long or too many");
    if (builder_.graph().nodes.size() > kMostWalkNodes) refuse("the graph grows too large");
    if (in.op == Op::kReturn) {
      path.slots[0] = held(frame, path, in.a);
      path.next = all.size();
      break;
    }
    if (in.op == Op::kCallPointer) return call_pointer(frame, path, in);
    if (!is_jump(in)) {
      if (!perform(frame, path, in)) return;
      continue;
    }
    const NodeId stays = in.op == Op::kJump ? 0 : decided(path, held(frame, path, in.a).value);
    if (builder_.known(stays) == 0) return jump(frame, std::move(path), in);
    if (builder_.known(stays)) continue;
    Path leaving = path;
    const std::size_t id = leaked_.size();
    turn(leaving, builder_.logical_not(stays), id, in.site);
    turn(path, stays, id + 1, in.site);
    jump(frame, std::move(leaving), in);
  } while (!frame.flow.joins[path.next]);
  path.order = 2 * path.next;
  frame.paths.push_back(std::move(path));
}

/// It is called from several places, and sees only its arguments.
bool Walker::is_shared_helper(std::uint32_t index) const {
  const std::vector<Instruction>& body = code_.functions[index].instructions;
  return std::count_if(code_.calls.begin(), code_.calls.end(),
                       [&](const Call& one) { return one.function == index; }) > 1 &&
         std::none_of(body.begin(), body.end(), [](const Instruction& in) {
           return in.op == Op::kLoad || in.op == Op::kStore;
         });
}

std::optional<Held> Walker::call(std::uint32_t index, const std::vector<NodeId>& arguments,
                                 Path& path, std::uint32_t site) {
  const Function& function = code_.functions[index];
  if (std::ssize(running_) == kDeepestCall) refuse("the calls nest too deeply");
  if (!function.objects.empty() && std::count(running_.begin(), running_.end(), &function) > 0) {
    trap_if(path, builder_.constant(1), recursion_cause(function), site);
    return std::nullopt;
  }
  running_.push_back(&function);
  Frame frame{function, flow_of(function), path.turns.size(), {}};
  if (function.parameters.size() > 1 && is_shared_helper(index)) frame.choices_site = site;
  Path inner{std::move(path.memory), std::move(path.registers), path.turns};
  inner.slots.resize(function.slots.size());
  for (std::size_t i = 0; i < function.parameters.size(); ++i)
    inner.slots[function.parameters[i].slot] = Held{arguments[i]};
  frame.paths.push_back(std::move(inner));
  std::optional<Held> result;
  try {
    while (!frame.paths.empty() && !result) {
      Path next = take_next(frame);
      if (next.next < function.instructions.size()) {
        advance(frame, std::move(next));
        continue;
      }
      result = next.slots[0];
      path.memory = std::move(next.memory);
      path.registers = std::move(next.registers);
    }
  } catch (const graph::GraphError& error) {
    refuse(error.what());
  }
  for (const std::uint32_t object : function.objects) path.memory.forget(code_.objects[object]);
  path.idle_since.reset();
  running_.pop_back();
  return result;
}

void Walker::call_pointer(Frame& frame, Path& path, const Instruction& in) {
  const NodeId pointer = held(frame, path, in.a).value;
  const std::vector<std::int64_t> targets = machine_.possible_values(pointer);
  if (targets.empty()) refuse("the function that is called depends on the inputs or the state");
  const std::vector<Slot>& slots = code_.calls[in.extra].arguments;
  // Each target is a path of its own, which goes on after this instruction.
  for (const std::int64_t target : targets) {
    builder_.at(site_ = in.site);
    const NodeId chosen = builder_.equal(pointer, builder_.constant(target));
    Path taken = path;
    if (target != targets.back()) {
      const std::size_t id = leaked_.size();
      turn(taken, chosen, id, in.site);
      turn(path, builder_.logical_not(chosen), id + 1, in.site);
    }
    const auto found = code_.by_address.find(static_cast<std::uint32_t>(target));
    const Function* function =
        found == code_.by_address.end() ? nullptr : &code_.functions[found->second];
    if (function == nullptr || slots.size() < function->parameters.size()) {
      trap_if(taken, builder_.constant(1), function == nullptr ? kWildCallCause : kArgumentsCause,
              in.site);
      continue;
    }
    std::vector<NodeId> arguments;
    for (const Function::Parameter& parameter : function->parameters) {
      const NodeId value = held(frame, taken, slots[arguments.size()]).value;
      arguments.push_back(
          parameter.kind == Type::Kind::kPointer
              ? value
              : wrapped(builder_, value, parameter.bits, parameter.kind == Type::Kind::kSigned));
    }
    taken.slots[in.to] = call(found->second, arguments, taken, in.site);
    if (!taken.slots[in.to]) continue;
    taken.order = 2 * taken.next;
    frame.paths.push_back(std::move(taken));
  }
}

}  // namespace preflash::c_frontend
