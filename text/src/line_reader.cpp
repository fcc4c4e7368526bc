#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <utility>

#include "preflash/text/decode.hpp"
#include "preflash/text/text.hpp"

namespace preflash::text {
namespace {

constexpr std::size_t kChunkBytes = 1 << 16;
constexpr char32_t kBrokenCharacter = 0xFFFD;
constexpr char kDosEndOfFile = '\x1A';

void append_utf8(std::string& out, char32_t code) {
  if (code < 0x80) {
    out += static_cast<char>(code);
    return;
  }
  const int tail = code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
  out += static_cast<char>((0xFF80 >> tail) | (code >> (6 * tail)));
  for (int i = tail - 1; i >= 0; --i) out += static_cast<char>(0x80 | ((code >> (6 * i)) & 0x3F));
}

// Without a mark, UTF-16 shows in the zero half of its first, ASCII, character.
bool starts_as_utf16(std::string_view bytes, bool little_endian) {
  if (bytes.size() < 2) return false;
  const char low = bytes[little_endian ? 0 : 1];
  const char high = bytes[little_endian ? 1 : 0];
  return (low == '\xFF' && high == '\xFE') || (low != 0 && high == 0);
}

// `pending` carries the first half of a surrogate pair from one call to the next.
void append_from_utf16(std::string& out, std::string_view bytes, bool little_endian,
                       char32_t& pending) {
  const std::size_t low = little_endian ? 0 : 1;
  for (std::size_t i = 0; i + 1 < bytes.size(); i += 2) {
    const char32_t unit = static_cast<unsigned char>(bytes[i + low]) |
                          static_cast<unsigned char>(bytes[i + 1 - low]) << 8;
    const char32_t first = std::exchange(pending, 0);
    if ((unit & 0xFC00) == 0xDC00) {
      append_utf8(
          out, first == 0 ? kBrokenCharacter : 0x10000 + ((first & 0x3FF) << 10) + (unit & 0x3FF));
      continue;
    }
    if (first != 0) append_utf8(out, kBrokenCharacter);
    if ((unit & 0xFC00) == 0xD800) {
      pending = unit;
    } else {
      append_utf8(out, unit);
    }
  }
  // A tool that knows only bytes may have added a line end. Any other odd byte is a cut character.
  if (bytes.size() % 2 != 0 && bytes.back() != '\n' && bytes.back() != kDosEndOfFile)
    append_utf8(out, kBrokenCharacter);
}

// Takes one character. Editors mix the two encodings in a line, so each byte that starts no UTF-8
// sequence is CP1252 by itself.
char32_t take_character(std::string_view& text) {
  // Bytes 0x80..0x9F; the rest of the code page is Latin-1.
  static constexpr std::u32string_view kCp1252 = U"€?‚ƒ„…†‡ˆ‰Š‹Œ?Ž??‘’“”•–—˜™š›œ?žŸ";
  static constexpr std::array<char32_t, 4> kLeast{0, 0x80, 0x800, 0x10000};
  const auto lead = static_cast<unsigned char>(text[0]);
  text.remove_prefix(1);
  const std::size_t tail = lead < 0xC2 || lead > 0xF4 ? 0 : lead < 0xE0 ? 1 : lead < 0xF0 ? 2 : 3;
  char32_t code = lead & (0x3FU >> tail);
  std::size_t taken = 0;
  for (; taken < std::min(tail, text.size()) && (text[taken] & 0xC0) == 0x80; ++taken)
    code = code << 6 | (text[taken] & 0x3FU);
  const bool is_character = code >= kLeast[tail] && code <= 0x10FFFF && code >> 11 != 0xD800 >> 11;
  if (tail == 0 || taken < tail || !is_character)
    return lead >= 0x80 && lead < 0xA0 ? kCp1252[lead - 0x80] : char32_t{lead};
  text.remove_prefix(tail);
  return code;
}

void make_plain(std::string& text) {
  static constexpr std::u32string_view kSpaces = U"\x1A\u00A0\u2009\u202F";
  static constexpr std::u32string_view kInvisible = U"\uFEFF\u200B";
  const auto is_plain = [](unsigned char c) { return c < 0x80 && c != kDosEndOfFile; };
  if (std::all_of(text.begin(), text.end(), is_plain)) return;
  std::string plain;
  plain.reserve(text.size());
  for (std::string_view rest = text; !rest.empty();) {
    const char32_t code = take_character(rest);
    if (kInvisible.find(code) != std::u32string_view::npos) continue;
    const bool space = kSpaces.find(code) != std::u32string_view::npos;
    append_utf8(plain, space ? U' ' : code == U'\u2212' ? U'-' : code);
  }
  text = std::move(plain);
}

}  // namespace

std::string decode_text(std::string_view bytes) {
  std::string converted;
  const bool little_endian = starts_as_utf16(bytes, true);
  if (little_endian || starts_as_utf16(bytes, false)) {
    char32_t pending = 0;
    append_from_utf16(converted, bytes, little_endian, pending);
    bytes = converted;
  }
  std::string text;
  text.reserve(bytes.size());
  for (std::size_t i = 0; i < bytes.size(); ++i) {
    if (bytes[i] == '\n' && i > 0 && bytes[i - 1] == '\r') continue;
    text += bytes[i] == '\r' ? '\n' : bytes[i];
  }
  make_plain(text);
  return text;
}

LineReader::LineReader(const std::filesystem::path& file) : file_(file.string()) {
  std::error_code error;
  if (!std::filesystem::exists(file, error)) throw InputError({file_}, "no such file");
  if (std::filesystem::is_directory(file, error))
    throw InputError({file_}, "is a folder, not a file");
  stream_.open(file, std::ios::binary);
  if (!stream_) throw InputError({file_}, "cannot be read");
}

void LineReader::append_utf16(std::string_view bytes) {
  append_from_utf16(buffer_, bytes, encoding_ == Encoding::utf16_little, high_surrogate_);
}

bool LineReader::refill() {
  std::string chunk(kChunkBytes, '\0');
  stream_.read(chunk.data(), static_cast<std::streamsize>(chunk.size()));
  chunk.resize(static_cast<std::size_t>(stream_.gcount()));
  if (chunk.empty()) return false;
  if (!started_ && starts_as_utf16(chunk, true)) encoding_ = Encoding::utf16_little;
  if (!started_ && starts_as_utf16(chunk, false)) encoding_ = Encoding::utf16_big;
  started_ = true;
  position_ = 0;
  if (encoding_ == Encoding::bytes) {
    buffer_ = std::move(chunk);
  } else {
    buffer_.clear();
    append_utf16(chunk);
  }
  return true;
}

bool LineReader::next(std::string& line) {
  line.clear();
  bool ended = false;
  while (!ended) {
    if (position_ == buffer_.size()) {
      if (refill()) continue;
      if (line.empty()) return false;
      break;
    }
    if (std::exchange(after_return_, false) && buffer_[position_] == '\n') {
      ++position_;
      continue;
    }
    std::size_t end = position_;
    while (end < buffer_.size() && buffer_[end] != '\n' && buffer_[end] != '\r') ++end;
    line.append(buffer_, position_, end - position_);
    ended = end < buffer_.size();
    after_return_ = ended && buffer_[end] == '\r';
    position_ = end + (ended ? 1 : 0);
    if (line.size() > kMaxLineBytes) {
      throw InputError({file_, line_ + 1}, "a line is longer than 1 MiB: is this a text file?");
    }
  }
  ++line_;
  if (line.find('\0') != std::string::npos)
    throw InputError(place(), "holds binary data, not text");
  make_plain(line);
  return true;
}

std::string read_text(const std::filesystem::path& file, std::size_t max_bytes) {
  LineReader reader(file);
  std::string text;
  for (std::string line; reader.next(line);) {
    text.append(line).push_back('\n');
    if (text.size() > max_bytes) {
      throw InputError({file.string()},
                       fmt::format("is over the limit of {} KiB", max_bytes / 1024));
    }
  }
  return text;
}

}  // namespace preflash::text
