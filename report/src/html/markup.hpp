#pragma once

// The pieces of a page. A parameter named `html` is markup; any other string is text, and escaped.

#include <string>
#include <string_view>
#include <vector>

namespace preflash::report {

/// `style` is a class of report.css.
std::string element(std::string_view tag, std::string_view html, std::string_view style = {});
std::string text_element(std::string_view tag, std::string_view text, std::string_view style = {});

/// A result's sentence, with what it has between backticks set as code.
std::string prose(std::string_view text);

struct Section {
  Section(std::string its_introduction, std::string its_html)
      : introduction(std::move(its_introduction)), html(std::move(its_html)) {}
  std::string introduction;
  std::string html;
};

std::string section(std::string_view title, const Section& contents);

class Table {
 public:
  struct Cell {
    Cell(std::string its_text, std::string_view its_style = {})
        : text(std::move(its_text)), style(its_style) {}
    std::string text;
    std::string_view style;
  };

  /// A heading's style goes to its whole column.
  explicit Table(std::vector<Cell> headings) : headings_(std::move(headings)) {}

  void add(const std::vector<Cell>& cells);
  /// Empty without rows.
  std::string html() const;

 private:
  std::vector<Cell> headings_;
  std::string rows_;
};

/// With a true minus sign; "unlimited" for an infinity.
std::string number_text(double value, int digits, std::string_view unit = {});

}  // namespace preflash::report
