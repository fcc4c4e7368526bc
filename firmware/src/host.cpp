#include "preflash/firmware/host.hpp"

#include <fmt/core.h>

#include "preflash/dspic_model/host.hpp"
#include "preflash/firmware/host_and_machine.hpp"

namespace preflash::properties {
namespace {

using dspic::HostFunction;
using dspic::HostLocation;
using dspic::SourceError;

/// 0 to 15 for w0 to w15, else -1.
int working_register(const std::string& name) {
  for (int n = 0; n < 16; ++n) {
    if (name == fmt::format("w{}", n) || name == fmt::format("W{}", n)) return n;
  }
  return -1;
}

/// One assignment of the design file, to a variable or to (one word of) a parameter.
struct HostWrite {
  std::optional<HostLocation> variable;
  std::size_t parameter = 0;
  int word = -1;  ///< Of a parameter that spans several registers; -1 for all of it.
  std::int64_t number = 0;
  std::optional<HostLocation> address_of;
  std::optional<std::size_t> signal;
  int shift = 0;  ///< Of the signal, to the left.
};

struct HostRead {
  std::optional<HostLocation> variable;
  int returned_word = 0;
};

/// All that instances share.
struct HostBindings {
  std::shared_ptr<const dspic::HostProgram> program;
  const HostFunction* entry = nullptr;
  std::vector<HostWrite> inputs;
  std::vector<HostRead> outputs;
  std::optional<std::size_t> duty;
  std::vector<std::uint16_t> state_at_reset;
  KernelInfo info;
};

void apply_host_write(const HostWrite& write, std::span<const Counts> signals,
                      dspic::HostInstance& instance, std::vector<std::int64_t>& arguments) {
  const std::int64_t value = write.signal ? std::int64_t{signals[*write.signal]} << write.shift
                             : write.address_of ? instance.address(*write.address_of)
                                                : write.number;
  if (write.variable) {
    instance.write(*write.variable, value);
  } else if (write.word < 0) {
    arguments[write.parameter] = value;
  } else {
    const int shift = 16 * write.word;
    arguments[write.parameter] &= ~(std::int64_t{0xFFFF} << shift);
    arguments[write.parameter] |= (value & 0xFFFF) << shift;
  }
}

dspic::HostBuild host_build(const design::KernelSpec& spec) {
  dspic::HostBuild build{
      spec.sources, spec.include_dirs, spec.defines, chip_family(spec.core), {spec.entry}, {}, {}};
  for (const design::SetupStep& step : spec.setup) {
    if (!step.call.empty()) build.functions.push_back(step.call);
  }
  for (const design::DataBlock& data : spec.data) {
    dspic::HostBuild::Block& block = build.blocks.emplace_back();
    block.name = data.name;
    for (const design::Value& word : data.words) {
      block.is_pointer.push_back(word.kind == design::Value::Kind::address);
    }
  }
  for (const design::Assignment& input : spec.inputs) build.registers.push_back(input.location);
  for (const design::Output& output : spec.outputs) build.registers.push_back(output.location);
  return build;
}

class HostBinder {
 public:
  HostBinder(const design::KernelSpec& spec, const std::vector<std::string>& signals)
      : spec_(spec), signals_(signals) {}

  HostBindings bind() {
    bound_.info = describe_kernel(spec_, signals_.size());
    bound_.program = blaming(spec_.sources_place, [&] {
      return std::make_shared<const dspic::HostProgram>(host_build(spec_));
    });
    bound_.entry = blaming(spec_.entry_place, [&] { return &program().function(spec_.entry); });
    set_up();
    bound_.inputs = bind_writes(spec_.inputs, bound_.entry, spec_.entry_place);
    for (const design::Output& output : spec_.outputs) {
      if (output.name == "duty") bound_.duty = bound_.outputs.size();
      bound_.outputs.push_back(blaming(output.place, [&] { return bind_read(output.location); }));
    }
    describe();
    return std::move(bound_);
  }

 private:
  const dspic::HostProgram& program() const { return *bound_.program; }

  void describe() {
    KernelInfo& info = bound_.info;
    info.description += " built for the host";
    info.interrupt_handler = bound_.entry->interrupt_handler;
    info.files = program().files();
    info.assumptions.emplace_back(
        "The C ran on the host, where `int` arithmetic is 32 bits wide; verify the .elf to see a "
        "16-bit wrap.");
    if (!program().supplied_registers().empty()) {
      info.assumptions.push_back(
          "Supplied as plain memory: " + short_list(program().supplied_registers(), 8) + ".");
    }
  }

  HostRead bind_read(const std::string& location) const {
    const int word = location == "return" ? 0 : working_register(location);
    if (word < 0) return {program().locate(location)};
    if (!bound_.entry->returns_value || word > 3) {
      throw SourceError(fmt::format("`{}` returns nothing in `{}`", bound_.entry->name, location));
    }
    return {std::nullopt, word};
  }

  HostWrite bind_write(const design::Assignment& assignment, const HostFunction* function) {
    HostWrite write;
    const int reg = working_register(assignment.location);
    std::optional<HostLocation::Kind> kind;
    for (std::size_t i = 0; function != nullptr && i < function->parameters.size(); ++i) {
      const HostFunction::Parameter& parameter = function->parameters[i];
      const int word = reg - parameter.first_register;
      const bool by_register =
          reg >= 0 && parameter.first_register >= 0 && word >= 0 && word < parameter.words;
      if (!by_register && parameter.name != assignment.location) continue;
      write.parameter = i;
      write.word = by_register && parameter.words > 1 ? word : -1;
      kind = parameter.kind;
    }
    if (!kind) {
      if (reg >= 0)
        throw SourceError(fmt::format("no parameter is passed in `{}` here", assignment.location));
      write.variable = program().locate(assignment.location);
      if (write.variable->constant)
        throw SourceError(fmt::format("`{}` is a constant", assignment.location));
      kind = write.variable->kind;
    }
    const design::Value& value = assignment.value;
    const bool address = value.kind == design::Value::Kind::address;
    const bool null = value.kind == design::Value::Kind::number && value.number == 0;
    if (address != (kind == HostLocation::Kind::kPointer) && !null) {
      throw SourceError(fmt::format(
          address ? fmt::runtime("`{}` is not a pointer, and a host address does not fit it")
                  : fmt::runtime("`{}` is a pointer: give it \"&name\""),
          assignment.location));
    }
    write.number = value.number;
    write.shift = value.shift;
    if (address) write.address_of = program().locate(value.name);
    if (value.kind == design::Value::Kind::signal)
      write.signal = bind_signal(assignment, signals_, bound_.info);
    return write;
  }

  std::vector<HostWrite> bind_writes(const std::vector<design::Assignment>& assignments,
                                     const HostFunction* function, const Place& call_place) {
    std::vector<HostWrite> writes;
    writes.reserve(assignments.size());
    for (const design::Assignment& assignment : assignments) {
      writes.push_back(blaming(assignment.place, [&] { return bind_write(assignment, function); }));
    }
    for (std::size_t i = 0; function != nullptr && i < function->parameters.size(); ++i) {
      if (std::none_of(writes.begin(), writes.end(), [&](const HostWrite& write) {
            return !write.variable && write.parameter == i;
          })) {
        throw design::InputError(
            call_place, fmt::format("nothing gives `{}` its parameter `{}`", function->name,
                                    function->parameters[i].name));
      }
    }
    return writes;
  }

  void run_step(const design::SetupStep& step, dspic::HostInstance& instance) {
    const HostFunction* function = nullptr;
    if (!step.call.empty())
      function = blaming(step.place, [&] { return &program().function(step.call); });
    std::vector<std::int64_t> arguments(function != nullptr ? function->parameters.size() : 0);
    for (const HostWrite& write : bind_writes(step.set, function, step.place)) {
      if (write.signal)
        throw design::InputError(step.place, "signals have no value yet during set-up");
      apply_host_write(write, {}, instance, arguments);
    }
    if (function == nullptr) return;
    if (const auto& fault = instance.call(*function, arguments).fault) {
      const dspic::HostSite& site = program().site(fault->site);
      throw design::InputError(step.place, fmt::format("`{}` stopped at {}:{}: {}", step.call,
                                                       site.file, site.line, fault->cause));
    }
  }

  void set_up() {
    dspic::HostInstance instance(bound_.program);
    for (const design::DataBlock& data : spec_.data) {
      design::SetupStep fill;
      for (const design::Value& word : data.words) {
        fill.set.push_back(
            {fmt::format("{}+{}", data.name, 2 * fill.set.size()), word, data.place});
      }
      run_step(fill, instance);
    }
    for (const design::SetupStep& step : spec_.setup) run_step(step, instance);
    instance.save(bound_.state_at_reset);
  }

  const design::KernelSpec& spec_;
  const std::vector<std::string>& signals_;
  HostBindings bound_;
};

class HostKernel final : public Kernel {
 public:
  explicit HostKernel(std::shared_ptr<const HostBindings> bound)
      : bound_(std::move(bound)),
        instance_(bound_->program),
        info_(bound_->info),
        arguments_(bound_->entry->parameters.size()) {
    step_.outputs.resize(bound_->outputs.size());
    if (const HostLocation* duty = duty_variable()) instance_.watch(*duty);
    reset();
  }

  const KernelInfo& info() const override {
    add_assumptions(info_, instance_.unconfirmed());
    return info_;
  }

  void reset() override { instance_.restore(bound_->state_at_reset); }

  const Step& step(std::span<const Counts> signals) override {
    for (const HostWrite& input : bound_->inputs)
      apply_host_write(input, signals, instance_, arguments_);
    const dspic::HostInstance::Outcome& outcome = instance_.call(*bound_->entry, arguments_);
    for (std::size_t i = 0; i < step_.outputs.size(); ++i) {
      const HostRead& read = bound_->outputs[i];
      step_.outputs[i] =
          static_cast<Ticks>(read.variable ? instance_.read(*read.variable)
                                           : outcome.returned >> (16 * read.returned_word));
    }
    step_.duty = bound_->duty ? step_.outputs[*bound_->duty] : 0;
    step_.lowest_written = step_.highest_written = step_.duty;
    for (const auto& write : outcome.watched) {
      step_.duty_site = write.site;
      if (!duty_variable()->peripheral) continue;
      step_.lowest_written = std::min(step_.lowest_written, write.word);
      step_.highest_written = std::max(step_.highest_written, write.word);
    }
    step_.events.clear();
    for (const dspic::HostEvent& event : outcome.events) {
      step_.events.push_back({wrap_or_saturation(event.kind), event.site});
    }
    step_.fault.reset();
    if (outcome.fault) step_.fault = Fault{outcome.fault->cause, site(outcome.fault->site).place};
    return step_;
  }

  State save() const override {
    std::vector<std::uint16_t> words;
    instance_.save(words);
    return words;
  }

  void restore(const State& state) override {
    instance_.restore(std::any_cast<const std::vector<std::uint16_t>&>(state));
  }

  void append_state(std::vector<std::uint16_t>& words) const override { instance_.save(words); }

  Site site(std::uint32_t id) const override {
    const dspic::HostSite& found = bound_->program->site(id);
    return {{found.file, found.line}, found.operation};
  }

  std::unique_ptr<Kernel> clone() const override { return std::make_unique<HostKernel>(bound_); }

 private:
  const HostLocation* duty_variable() const {
    if (!bound_->duty) return nullptr;
    const std::optional<HostLocation>& variable = bound_->outputs[*bound_->duty].variable;
    return variable ? &*variable : nullptr;
  }

  std::shared_ptr<const HostBindings> bound_;
  dspic::HostInstance instance_;
  mutable KernelInfo info_;
  std::vector<std::int64_t> arguments_;
  Step step_;
};

}  // namespace

std::unique_ptr<Kernel> make_host_kernel(const design::KernelSpec& spec,
                                         const std::vector<std::string>& signals) {
  return std::make_unique<HostKernel>(
      std::make_shared<const HostBindings>(HostBinder(spec, signals).bind()));
}

}  // namespace preflash::properties
