#include <fmt/core.h>

#include <set>

#include "machine_locations.hpp"
#include "preflash/firmware/machine_firmware.hpp"
#include "preflash/firmware/user_code.hpp"

namespace preflash::properties {
namespace {

namespace sfr = dspic::sfr;

/// Far beyond any sample period, yet quick to reach.
constexpr std::uint64_t kMostInstructionsPerCall = 200'000;
constexpr std::uint64_t kMostInstructionsInSetup = 20'000'000;

/// An accumulator goes by the address of its low word.
std::uint16_t register_at(std::uint16_t address) {
  if (address < sfr::kAccAL || address > sfr::kAccBU + 1) return address & 0xFFFE;
  return address < sfr::kAccBL ? sfr::kAccAL : sfr::kAccBL;
}

class FirmwareSetup {
 public:
  FirmwareSetup(const design::KernelSpec& spec, const std::vector<std::string>& signals,
                dspic::AssembledProgram program)
      : spec_(spec),
        signals_(signals),
        core_(std::move(program.image), chip_family(spec.core)),
        locations_(core_.image(), core_.family(), spec),
        info_(describe_kernel(spec, signals.size())) {
    info_.machine_code = true;
    info_.description += fmt::format(" on {}", name(core_.family()));
    if (core_.image().secondary_core) info_.description += " (secondary core)";
    info_.files = std::move(program.files);
    info_.assumptions = std::move(program.assumptions);
  }

  ReadyFirmware finish() && {
    plan_.entry = blaming(spec_.entry_place, [&] { return locations_.code(spec_.entry); });
    plan_.options = {.bank = spec_.bank, .step_limit = kMostInstructionsPerCall};
    bind_inputs();
    bind_outputs();
    fill_blocks();
    for (const design::SetupStep& step : spec_.setup) run_step(step);
    core_.select_bank(spec_.bank);
    // A PWM register starts from its reset value, so a kernel may read it back.
    if (plan_.duty_is_peripheral)
      core_.write(plan_.duty_address(), core_.read(plan_.duty_address()));
    if (plan_.duty_in_memory) core_.watch(plan_.duty_address());
    try_a_call();
    divide_registers();
    std::vector<PlannedStep> application = plan_application();
    return {std::move(core_), std::move(plan_), std::move(info_), std::move(application)};
  }

 private:
  void bind_inputs() {
    std::set<std::uint16_t> written;
    for (const design::Assignment& input : spec_.inputs) {
      blaming(input.place, [&] {
        const std::uint16_t address = locations_.word(input.location);
        if (!written.insert(address).second)
          throw dspic::SourceError(
              fmt::format("another input is also written to `{}`", input.location));
        bound_.insert(register_at(address));
        if (input.value.kind == design::Value::Kind::signal) {
          plan_.inputs.push_back(
              {address, bind_signal(input, signals_, info_), scale_of(input.value)});
        } else {
          plan_.arguments.push_back({address, locations_.value(input.value)});
        }
      });
    }
  }

  void bind_outputs() {
    if (spec_.outputs.empty())
      throw design::InputError(spec_.place, "[kernel.outputs] names nothing");
    for (const design::Output& output : spec_.outputs) {
      if (output.name == "duty") plan_.duty = plan_.outputs.size();
      plan_.outputs.push_back(
          blaming(output.place, [&] { return locations_.word(output.location); }));
    }
    plan_.duty_in_memory = plan_.duty_address() >= sfr::kEnd;
    plan_.duty_is_peripheral =
        plan_.duty_in_memory &&
        plan_.duty_address() < (is_enhanced(core_.family()) ? 0x1000 : 0x0800);
  }

  void fill_blocks() {
    for (const design::DataBlock& block : spec_.data) {
      auto address = static_cast<std::uint16_t>(core_.image().symbols.at(block.name).address);
      for (const design::Value& word : block.words) {
        core_.write(address, blaming(block.place, [&] { return locations_.value(word); }));
        address += 2;
      }
    }
  }

  /// Calls run in the main bank, as start-up code does. A step without one loads the kernel's bank.
  void run_step(const design::SetupStep& step) {
    core_.select_bank(step.call.empty() ? spec_.bank : 0);
    for (const design::Assignment& assignment : step.set)
      blaming(assignment.place, [&] { assign(assignment); });
    if (step.call.empty()) return;
    const std::uint16_t mode = core_.read(sfr::kCorcon);
    const std::uint32_t entry = blaming(step.place, [&] { return locations_.code(step.call); });
    const dspic::CallResult& result = core_.call(entry, {.step_limit = kMostInstructionsInSetup});
    if (result.outcome != dspic::Outcome::kReturned) {
      const Fault fault = fault_of(core_, result);
      throw design::InputError(step.place, fmt::format("`{}` stops at {}: {}", step.call,
                                                       to_string(fault.place), fault.cause));
    }
    // Saving and restoring CORCON does not give it a value.
    const bool found_unset =
        std::any_of(result.unset_reads.begin(), result.unset_reads.end(),
                    [](const dspic::UnsetRead& read) { return read.data_address == sfr::kCorcon; });
    if (found_unset && core_.read(sfr::kCorcon) == mode) core_.forget(sfr::kCorcon);
    std::erase_if(loaded_, [](std::uint16_t address) { return address < sfr::w(8); });
  }

  PlannedStep::Store plan_store(const design::Assignment& assignment) const {
    const Locations::Data place = locations_.data(assignment.location);
    const std::uint16_t value = locations_.value(assignment.value);
    if (!place.one_byte) return {locations_.word(assignment.location), value, false};
    if (value > 0xFF && value < 0xFF80) {
      throw dspic::SourceError(
          fmt::format("`{}` is a single byte, and cannot hold {}", assignment.location, value));
    }
    return {place.address, value, true};
  }

  void assign(const design::Assignment& assignment) {
    const PlannedStep::Store store = plan_store(assignment);
    store.write_to(core_);
    if (store.address < sfr::kEnd) loaded_.insert(register_at(store.address));
  }

  std::vector<PlannedStep> plan_application() const {
    std::vector<PlannedStep> steps;
    for (const design::ApplicationStep& step : spec_.application) {
      steps.push_back({step.name, step.in_background});
      for (const design::Assignment& assignment : step.set)
        steps.back().stores.push_back(
            blaming(assignment.place, [&] { return plan_store(assignment); }));
      if (!step.call.empty())
        steps.back().entry = blaming(step.place, [&] { return locations_.code(step.call); });
    }
    return steps;
  }

  /// Shows whether the entry point is an interrupt handler, and what its timing rests on.
  void try_a_call() {
    const auto trial = [&] {
      dspic::Core scratch = core_;
      write_inputs(scratch, plan_, std::vector<Counts>(signals_.size()));
      return scratch.call(plan_.entry, plan_.options);
    };
    const dspic::CallResult as_function = trial();
    info_.interrupt_handler = plan_.options.interrupt =
        as_function.outcome == dspic::Outcome::kReturned ? as_function.used_retfie
                                                         : spec_.entry.ends_with("Interrupt");
    plan_.added_cycles = plan_.options.interrupt
                             ? 0
                             : dspic::call_cycles(core_.family(), core_.image().secondary_core);
    const dspic::UnconfirmedSet unconfirmed = trial().unconfirmed;
    add_assumptions(info_, unconfirmed);
    info_.cycles_estimated = unconfirmed.contains(dspic::Unconfirmed::kTiming);
  }

  /// Whether the kernel may count on the value of the page register that maps 0x8000 and above.
  /// A linked program's is known. Other code may if it has constants or data there, or sets it up.
  bool may_rely_on(std::uint16_t read_page) const {
    constexpr std::uint32_t kWindowStart = 0x8000;
    const dspic::Image& image = core_.image();
    const bool behind_window =
        std::any_of(image.symbols.begin(), image.symbols.end(), [](const auto& named) {
          const dspic::Symbol& symbol = named.second;
          return symbol.space == dspic::Space::kData &&
                 symbol.address + symbol.size >= kWindowStart;
        });
    const std::uint16_t at_reset = is_enhanced(core_.family()) ? 1 : 0;
    return spec_.language == design::Language::elf || image.constants_page || behind_window ||
           loaded_.contains(read_page) || core_.read(read_page) != at_reset;
  }

  /// Each register is the kernel's own, or else the application's, which may want it back.
  void divide_registers() {
    const bool handler = plan_.options.interrupt;
    const bool banked = spec_.bank != 0;
    const bool banked_engine = banked && core_.family() == dspic::Family::k33C;
    const auto divide = [&](std::uint16_t address, bool own, bool wanted_back) {
      const bool output =
          std::any_of(plan_.outputs.begin(), plan_.outputs.end(),
                      [&](std::uint16_t each) { return register_at(each) == address; });
      if (bound_.contains(address)) return;
      if (!own) plan_.foreign.push_back(address);
      if (wanted_back && !output) plan_.preserved.push_back(address);
    };
    std::vector<std::string> reserved;
    const auto divide_storage = [&](std::uint16_t address, bool in_bank, bool wanted_back) {
      const bool own = in_bank ? core_.is_set(address) : loaded_.contains(address);
      if (own && !in_bank && !bound_.contains(address))
        reserved.push_back(core_.image().data_name(address));
      divide(address, own, wanted_back && !own && !in_bank);
    };
    for (int n = 0; n < 15; ++n) divide_storage(sfr::w(n), banked, handler || n >= 8);
    divide(sfr::w(15), true, true);
    divide_storage(sfr::kAccAL, banked_engine, handler);
    divide_storage(sfr::kAccBL, banked_engine, handler);
    divide(sfr::kCorcon, core_.is_set(sfr::kCorcon), handler && !banked_engine);
    divide(sfr::kSr, loaded_.contains(sfr::kSr), false);
    // A C caller reads its constants through this page, and does not set it again after a call.
    const bool enhanced = is_enhanced(core_.family());
    const std::uint16_t read_page = enhanced ? sfr::kDsrpag : sfr::kPsvpag;
    divide(read_page, may_rely_on(read_page), true);
    if (handler) {
      divide(sfr::kRcount, false, true);
      // These keep their start-up values: a handler may rely on those.
      divide(sfr::kModcon, true, true);
      divide(enhanced ? sfr::kTblpag : sfr::kTblpagF, true, true);
      if (enhanced) divide(sfr::kDswpag, true, true);
    }
    if (!reserved.empty()) {
      info_.assumptions.push_back(
          fmt::format("Nothing else changes the registers that set-up loaded for the kernel: {}.",
                      short_list(reserved, 17)));
    }
  }

  const design::KernelSpec& spec_;
  const std::vector<std::string>& signals_;
  dspic::Core core_;
  Locations locations_;
  CallPlan plan_;
  KernelInfo info_;
  std::set<std::uint16_t> bound_;  ///< Written before every call.
  std::set<std::uint16_t>
      loaded_;  ///< Registers that set-up loaded, other than as a call's arguments.
};

}  // namespace

ReadyFirmware set_up_firmware(const design::KernelSpec& spec,
                              const std::vector<std::string>& signals,
                              dspic::AssembledProgram program) {
  return FirmwareSetup(spec, signals, std::move(program)).finish();
}

}  // namespace preflash::properties
