#pragma once

// What a call may change in memory and in CORCON. The proof and the run share these rules.

#include "preflash/firmware/machine.hpp"

namespace preflash::properties {

/// A word of RAM that is in no variable, is no output, and is not in the call's own frame.
bool is_stray(const dspic::Core& at_reset, const CallPlan& plan, std::uint16_t address);
/// The inputs in memory, but for those that are outputs too.
std::vector<std::uint16_t> inputs_to_keep(const CallPlan& plan);
/// For either of those: what follows "stores".
std::string describe_illegal_store(const dspic::Core& at_reset, const CallPlan& plan,
                                   std::uint16_t address);

/// A function, to which CORCON is neither an input nor an output. A handler has it in `preserved`.
bool should_restore_corcon(const CallPlan& plan);
/// The bits that compiled code needs to stay set: PSV, on the cores that have it.
std::uint16_t corcon_relied_on(dspic::Family family);

}  // namespace preflash::properties
