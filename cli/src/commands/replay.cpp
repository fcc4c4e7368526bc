#include <fmt/core.h>

#include <algorithm>
#include <cctype>
#include <charconv>

#include "commands/commands.hpp"
#include "preflash/design/capture.hpp"
#include "preflash/dspic_model/event.hpp"
#include "preflash/firmware/application.hpp"
#include "preflash/report/report.hpp"
#include "preflash/report/terminal.hpp"

namespace preflash::cli {
namespace {

struct ReplayRequest {
  std::string design;
  std::string capture;
};

void append_number(std::string& row, int value, char after) {
  char digits[12];
  row.append(digits, std::to_chars(std::begin(digits), std::end(digits), value).ptr);
  row += after;
}

// The assembler's `_duty` is C's `duty`.
void add_location(design::ColumnNames& names, const std::string& location) {
  names.push_back(location);
  if (location.starts_with('_')) names.push_back(location.substr(1));
}

// Its letters and digits between spaces, so that a search finds whole words only.
std::string spaced_words(const std::string& name) {
  std::string words = " ";
  for (const char c : text::lower_case(name) + ' ') {
    if (std::isalnum(static_cast<unsigned char>(c)) != 0) {
      words += c;
    } else if (words.back() != ' ') {
      words += ' ';
    }
  }
  return words;
}

class Replay {
 public:
  Replay(const design::Design& design, const std::string& file)
      : bindings_(design.kernel),
        kernel_(properties::make_kernel(design)),
        names_(design.signals()),
        capture_(file, needed_signals()),
        signals_(names_.size()) {
    for (std::size_t i = 0; i < names_.size(); ++i)
      input_columns_.push_back(
          kernel_->info().reads_signal[i] ? capture_.column(input_names(names_[i])) : std::nullopt);
    for (const std::string& name : kernel_->info().outputs) {
      const bool is_input = std::find(names_.begin(), names_.end(), name) != names_.end();
      const auto column = is_input ? std::nullopt : capture_.column(output_names(name));
      const bool in_words = column && !capture_.is_physical(*column, output_names(name));
      output_columns_.push_back(in_words ? column : std::nullopt);
    }
    for (const design::ApplicationStep& step : bindings_.application) {
      if (const auto column = capture_.column({step.name}))
        step_columns_.emplace_back(step.name, *column);
    }
    point_column_ = capture_.column({kInterruptedAtColumn});
  }

  ExitCode run() {
    std::string row;
    for (const std::string& name : kernel_->info().outputs) row += csv_cell(name) + ',';
    row += "cycles\n";
    for (; capture_.next_row(); ++samples_) {
      const properties::Step& step = call();
      if (step.fault) {
        std::fputs(row.c_str(), stdout);
        return complain(fmt::format("{}: at sample {} ({}): {}", to_string(step.fault->place),
                                    samples_, to_string(capture_.place()), step.fault->cause));
      }
      for (const properties::Ticks word : step.outputs) append_number(row, word, ',');
      append_number(row, step.cycles, '\n');
      std::fwrite(row.data(), 1, row.size(), stdout);
      row.clear();
      compare(step);
    }
    if (samples_ == 0)
      throw design::InputError(capture_.place(), "no row of samples follows the header");
    note_open_behaviour();
    report_what_was_not_compared();
    return mismatches_ == 0 ? kNothingFailed
                            : complain(fmt::format("{}; {} of {} samples differ", first_mismatch_,
                                                   mismatches_, samples_));
  }

 private:
  design::ColumnNames input_names(const std::string& signal) const {
    design::ColumnNames names{signal};
    for (const design::Assignment& input : bindings_.inputs) {
      // A location that gets the signal shifted holds other numbers than the signal.
      if (input.value.kind == design::Value::Kind::signal && input.value.name == signal &&
          input.value.shift == 0 && input.value.scale == 1 && input.value.offset == 0 &&
          std::count(names_.begin(), names_.end(), input.location) == 0) {
        add_location(names, input.location);
      }
    }
    return names;
  }

  design::ColumnNames output_names(const std::string& name) const {
    design::ColumnNames names{name};
    for (const design::Output& output : bindings_.outputs) {
      // Where w0 carries an input in and the result out, a column `w0` is the input.
      const bool carries_input = std::any_of(
          bindings_.inputs.begin(), bindings_.inputs.end(), [&](const design::Assignment& input) {
            return input.location == output.location &&
                   input.value.kind == design::Value::Kind::signal;
          });
      if (output.name == name && !carries_input) add_location(names, output.location);
    }
    return names;
  }

  std::vector<design::ColumnNames> needed_signals() const {
    std::vector<design::ColumnNames> needed;
    for (std::size_t i = 0; i < names_.size(); ++i) {
      if (kernel_->info().reads_signal[i]) needed.push_back(input_names(names_[i]));
    }
    return needed;
  }

  // A column that nothing used, and whose heading mentions the output.
  std::optional<std::string> lookalike(const std::string& output) const {
    for (std::size_t i = 0; i < capture_.headings().size(); ++i) {
      const std::string& heading = capture_.headings()[i].text;
      if (std::count(input_columns_.begin(), input_columns_.end(), i) > 0 ||
          std::count(output_columns_.begin(), output_columns_.end(), i) > 0) {
        continue;
      }
      for (const std::string& name : output_names(output)) {
        if (spaced_words(heading).find(spaced_words(name)) != std::string::npos) return heading;
      }
    }
    return std::nullopt;
  }

  // Exit code 0 must not look like agreement where nothing was compared.
  void report_what_was_not_compared() const {
    std::fflush(stdout);
    std::string outputs;
    for (std::size_t i = 0; i < output_columns_.size(); ++i) {
      const std::string& name = kernel_->info().outputs[i];
      outputs += fmt::format("{}`{}`", outputs.empty() ? "" : " or ", name);
      const auto heading = output_columns_[i] ? std::nullopt : lookalike(name);
      if (!heading) continue;
      const std::string cause = fmt::format(
          "column `{}` looks like an output, but was not compared: if it holds the kernel's words, "
          "name it `{}`",
          *heading, name);
      if (compared_ == 0) throw design::InputError(capture_.header_place(), cause);
      fmt::print(stderr, "preflash: note: {}\n", printable(cause));
    }
    if (compared_ > 0) return;
    fmt::print(stderr,
               "preflash: note: no output was compared, because the capture has no values in a "
               "column named {}\n",
               printable(outputs));
  }

  const properties::Step& call() {
    if (const auto context =
            samples_ == 0 ? capture_.column({kForeignContextColumn}) : std::nullopt) {
      if (const auto seed = capture_.word(*context))
        kernel_->reset_in_foreign_context(static_cast<std::uint16_t>(*seed));
    }
    for (std::size_t i = 0; i < names_.size(); ++i) {
      if (!input_columns_[i]) continue;
      const auto word = capture_.word(*input_columns_[i]);
      if (!word)
        throw design::InputError(
            capture_.place(),
            fmt::format("the cell of `{}` is empty, and the kernel needs it in every sample",
                        names_[i]));
      signals_[i] = *word;
    }
    std::vector<properties::Interlude> interludes;
    for (const auto& [step, column] : step_columns_) {
      if (capture_.word(column).value_or(0) == 0) continue;
      interludes.push_back({0, step, point_column_ ? capture_.word(*point_column_) : std::nullopt});
    }
    if (interludes.empty()) return kernel_->step(signals_);
    return interrupted_ = step_with_interludes(*kernel_, interludes, signals_);
  }

  void compare(const properties::Step& step) {
    bool differs = false;
    for (std::size_t i = 0; i < output_columns_.size(); ++i) {
      const auto word = output_columns_[i] ? capture_.word(*output_columns_[i]) : std::nullopt;
      if (word) ++compared_;
      if (!word || static_cast<properties::Ticks>(*word) == step.outputs[i]) continue;
      differs = true;
      if (!first_mismatch_.empty()) continue;
      first_mismatch_ = fmt::format(
          "{}: capture and model part at sample {} (from 0): `{}` is {} in the capture and {} in "
          "the model",
          to_string(capture_.place()), samples_, kernel_->info().outputs[i],
          static_cast<properties::Ticks>(*word), step.outputs[i]);
    }
    if (differs) ++mismatches_;
  }

  /// Names what the outputs took from the model that the chip's manual leaves open.
  void note_open_behaviour() const {
    const std::vector<std::string>& assumed = kernel_->info().assumptions;
    std::fflush(stdout);
    for (int i = 0; i < static_cast<int>(dspic::Unconfirmed::kCount); ++i) {
      const auto behaviour = static_cast<dspic::Unconfirmed>(i);
      if (behaviour != dspic::Unconfirmed::kTiming &&
          std::count(assumed.begin(), assumed.end(), describe(behaviour)) > 0)
        fmt::print(stderr, "preflash: note: the model assumes that {}\n", describe(behaviour));
    }
  }

  static ExitCode complain(const std::string& message) {
    std::fflush(stdout);
    fmt::print(stderr, "preflash: {}\n", printable(message));
    return kCheckFailed;
  }

  design::KernelSpec bindings_;
  std::unique_ptr<properties::Kernel> kernel_;
  std::vector<std::string> names_;
  design::CaptureReader capture_;
  std::vector<properties::Counts> signals_;
  std::vector<std::optional<std::size_t>> input_columns_, output_columns_;
  std::vector<std::pair<std::string, std::size_t>> step_columns_;
  std::optional<std::size_t> point_column_;
  properties::Step interrupted_;
  std::uint64_t samples_ = 0;
  std::uint64_t compared_ = 0;
  std::uint64_t mismatches_ = 0;
  std::string first_mismatch_;
};

}  // namespace

void add_replay(CommandLine& line) {
  const auto request = std::make_shared<ReplayRequest>();
  line.add("replay", "Feed recorded inputs to the kernel alone, and compare any recorded outputs",
           [request] {
             return Replay(design::load(request->design, design::Needs::kernel_only),
                           request->capture)
                 .run();
           })
      .argument("DESIGN", request->design, "Design file; [kernel] is enough")
      .argument("FILE.csv", request->capture,
                "A counterexample or a capture: a row a sample, a column a signal");
}

}  // namespace preflash::cli
