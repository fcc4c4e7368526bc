// Calls into machine code, which sees memory as words, and its calls back into C.
#include <utility>

#include "lift/walker.hpp"

namespace preflash::c_frontend {

dspic::CallLifter::State Walker::machine_state(Path& path) {
  dspic::CallLifter::State state{path.registers, {}, path.guard()};
  const auto add = [&](std::int64_t begin, std::int64_t end) {
    for (std::int64_t at = begin & ~1; at < end; at += 2)
      state.words[static_cast<std::uint16_t>(at)] = path.memory.read(at, {2, true}).value;
  };
  // As in a run, machine code finds the functions' variables set.
  for (const Function* function : running_) {
    for (const std::uint32_t index : function->objects) {
      for (std::int64_t at = code_.objects[index].begin; at < code_.objects[index].end; at += 2) {
        const Held word = path.memory.read(at, {2, true});
        if (word.unset != 0) path.memory.write(at, {2, true}, {word.value});
      }
    }
  }
  for (const auto& [address, cell] : path.memory.written())
    add(address, address + cell.shape.bytes);
  return state;
}

void Walker::take_machine_state(Path& path, const dspic::CallLifter::State& state) {
  path.registers = state.registers;
  std::vector<std::pair<std::uint16_t, NodeId>> changed;
  for (const auto& [address, word] : state.words) {
    if (path.memory.read(address, {2, true}).value != word) changed.emplace_back(address, word);
  }
  for (const auto& [address, word] : changed) path.memory.write(address, {2, true}, {word});
  path.idle_since.reset();
}

bool Walker::call_machine(Path& path, const Instruction& in, std::uint32_t address) {
  const dspic::CallLifter::Guest guest = [&](std::uint32_t at, dspic::CallLifter::State& state) {
    const auto found = code_.from_assembly.find(at);
    if (found == code_.from_assembly.end()) return std::optional<bool>();
    Path inner{path.memory, {}, {{state.guard, state.guard, 0, at}}};
    take_machine_state(inner, state);
    if (!call(found->second, {}, inner, at)) return std::optional(false);
    state = machine_state(inner);
    return std::optional(true);
  };
  const bool checked =
      static_cast<MachineCall>(in.extra) == MachineCall::kFunction && request_.check_registers;
  for (int n = kFirstKeptRegister; checked && n < kRegisterCount - 1; ++n)
    machine_.write(path.registers, dspic::sfr::w(n), builder_.constant(callers_value(n)));
  const dspic::CallLifter::Registers before = path.registers;
  dspic::CallLifter::State state = machine_state(path);
  try {
    if (!machine_.call(address, static_cast<MachineCall>(in.extra) == MachineCall::kHandler, state,
                       guest))
      return false;
  } catch (const graph::GraphError& error) {
    const std::string_view reason = error.what();
    if (!reason.starts_with('<')) throw NoGraph{error.what()};
    refuse(std::string(reason.substr(reason.find(": ") + 2)));
  }
  builder_.at(site_ = in.site);
  take_machine_state(path, state);
  for (int n = kFirstKeptRegister; checked && n < kRegisterCount; ++n) {
    const NodeId kept = builder_.equal(machine_.read(before, dspic::sfr::w(n)),
                                       machine_.read(path.registers, dspic::sfr::w(n)));
    if (!trap_if(path, builder_.logical_not(kept), changed_register_cause(n), in.site))
      return false;
  }
  return true;
}

}  // namespace preflash::c_frontend
