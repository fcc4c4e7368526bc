#include "assembler/builder.hpp"

#include "assembler/device.hpp"
#include "isa/text.hpp"

namespace preflash::dspic::assembler {
namespace {

/// Listings and debugging information.
bool has_no_effect(std::string_view directive) {
  static const Names kNames = {
      ".list",  ".nolist",  ".title", ".sbttl",   ".psize",   ".eject", ".file",  ".loc",
      ".line",  ".ln",      ".ident", ".type",    ".size",    ".def",   ".endef", ".dim",
      ".scl",   ".tag",     ".val",   ".func",    ".endfunc", ".stabs", ".stabn", ".stabd",
      ".print", ".warning", ".warn",  ".version", "config"};  // The device includes' macro for
                                                              // configuration words.
  return kNames.contains(directive) || directive.starts_with(".cfi_");
}

Expression register_expression(int number) {
  return {.kind = Expression::Kind::kRegister, .value = {number}};
}

std::string local_label_name(std::string_view number, int instance) {
  return fmt::format("{}{}{}", number, kLocalLabelMark, instance);
}

}  // namespace

ObjectBuilder::ObjectBuilder(Object& object, Job& job)
    : object_(object),
      job_(job),
      lookup_([this](std::string_view name) { return meaning(name); }),
      position_{job.keep(object.file), 0} {
  section_ = &open_section({".text"});
  for (const auto& [name, value] : all_defines(job.request)) {
    try {
      assign(name, value.empty() ? "1" : value);
    } catch (const SourceError& error) {
      refuse("the define {}: {}", excerpt(name), error.cause());
    }
  }
}

Expression ObjectBuilder::here() const {
  if (section_->kind == Section::Kind::kOffsets) return number_expression(section_->size);
  return {.value = {section_->size, section_}};
}

Expression ObjectBuilder::meaning(std::string_view name) const {
  if (name == "." || name == "$") return here();
  if (const auto number = working_register(name)) return register_expression(*number);
  std::string symbol(name);
  if (is_decimal_digit(name[0])) {
    const std::string_view number = name.substr(0, name.size() - 1);
    const auto seen = local_label_counts_.find(number);
    symbol = local_label_name(number, (seen == local_label_counts_.end() ? 0 : seen->second) +
                                          (name.ends_with('f') ? 1 : 0));
  }
  // Another file's definition may yet replace a weak one.
  if (const auto found = object_.symbols.find(symbol);
      found != object_.symbols.end() && !object_.weak.contains(symbol)) {
    return found->second.latest;
  }
  if (const auto bit = object_.device_included ? core_bit(name) : std::nullopt)
    return number_expression(*bit);
  return {.kind = Expression::Kind::kSymbol, .name = std::move(symbol)};
}

std::int64_t ObjectBuilder::number(std::string_view text) const {
  return require_number(parse_expression(text, lookup_));
}

bool ObjectBuilder::defined(std::string_view name) const {
  return object_.symbols.contains(name) || (object_.device_included && core_bit(name));
}

void ObjectBuilder::define(std::string_view name, const Expression& value, bool label) {
  if (working_register(name) || name == "." || name == "$")
    refuse("{} cannot be defined", excerpt(name));
  // A use further up has already been given the bit's number.
  if (label && object_.device_included && core_bit(name))
    refuse("the device file already defines {}", excerpt(name));
  const auto [entry, fresh] =
      object_.symbols.try_emplace(std::string(name), Definition{value, value, position_, label});
  Definition& definition = entry->second;
  if (!fresh && (label || definition.label)) {
    refuse("{} is already defined at {}:{}", excerpt(name), *definition.position.file,
           definition.position.line);
  }
  definition.latest = value;
}

void ObjectBuilder::label(std::string_view name) {
  if (std::all_of(name.begin(), name.end(), is_decimal_digit)) {
    return define(local_label_name(name, ++local_label_counts_[std::string(name)]), here(), true);
  }
  define(Scanner(name).symbol(), here(), true);
}

void ObjectBuilder::assign(std::string_view name, std::string_view value) {
  Scanner in(name);
  name = in.symbol();
  in.expect_end();
  const std::optional<int> accumulator = defined(value) ? std::nullopt : accumulator_named(value);
  define(name, accumulator ? register_expression(*accumulator) : parse_expression(value, lookup_),
         false);
}

void ObjectBuilder::include_device(std::string_view file) {
  object_.device_included = true;
  file = file.substr(file.find_last_of("/\\") + 1);
  if (isa::lower_case(file).starts_with("p33a")) throw SourceError(isa::kNo33aMachineCode);
  const std::optional<Family> named = parse_family(file.substr(1));
  const Family chosen = job_.request.family;
  if (named && *named != chosen) {
    job_.assume(
        fmt::format("The sources include a {}'s device file, but run on the {} that `core` names.",
                    name(*named), name(chosen)));
  }
}

void ObjectBuilder::statement(const std::string& name, std::string_view arguments) {
  if (has_no_effect(name)) return;
  if (!name.starts_with('.')) return instruction(name, arguments);
  const Arguments pieces = split_at_commas(arguments);
  if (symbol_directive(name, pieces) || section_directive(name, pieces)) return;
  if (section_->kind != Section::Kind::kIgnored && !data_directive(name, pieces)) {
    refuse("the directive {} is unknown, or not supported", excerpt(name));
  }
}

bool ObjectBuilder::symbol_directive(const std::string& name, const Arguments& arguments) {
  if (name == ".equ" || name == ".set" || name == ".equiv") {
    if (arguments.size() != 2) refuse("{} takes a name, a comma and a value", name);
    if (name == ".equiv" && object_.symbols.contains(arguments[0]))
      refuse("{} is already defined", excerpt(arguments[0]));
    assign(arguments[0], arguments[1]);
    return true;
  }
  if (name != ".global" && name != ".globl" && name != ".weak" && name != ".extern") return false;
  for (const std::string_view argument : arguments) {
    if (argument.empty() || name == ".extern") continue;
    Scanner in(argument);
    const std::string symbol(in.symbol());
    in.expect_end();
    object_.globals.insert(symbol);
    if (name == ".weak") object_.weak.insert(symbol);
  }
  return true;
}

void ObjectBuilder::instruction(const std::string& mnemonic, std::string_view operands) {
  if (!is_mnemonic(mnemonic)) refuse("{} is neither an instruction nor a macro", excerpt(mnemonic));
  if (!section_->described && section_->kind == Section::Kind::kData && section_->size == 0)
    section_->kind = Section::Kind::kCode;
  if (section_->kind != Section::Kind::kCode) {
    refuse("an instruction cannot go in section {}; put `.text` above it", excerpt(section_->name));
  }
  constexpr std::size_t kCostOfEncoding = 128;
  job_.spend(kCostOfEncoding);
  align(2);
  PendingInstruction pending{section_->size, mnemonic, parse_operands(mnemonic, operands, lookup_),
                             position_};
  std::vector<Operand> shapes;
  shapes.reserve(pending.operands.size());
  for (const PendingOperand& each : pending.operands) shapes.push_back(each.operand);
  grow(2 * encoded_words(mnemonic, shapes));
  section_->instructions.push_back(std::move(pending));
}

}  // namespace preflash::dspic::assembler
