#include "app/cli/import/progress_bar.hpp"

#include <fmt/format.h>

#include <unistd.h>

#include <utility>

namespace curfew::importing {
namespace {

using namespace std::chrono_literals;

constexpr auto line_interval = 5s;

void put(const std::string& text) {
  static_cast<void>(std::fputs(text.c_str(), stderr));
}

} // namespace

progress_bar::progress_bar()
    : terminal_{::isatty(STDERR_FILENO) == 1}, next_{terminal_ ? start_ : start_ + line_interval} {}

void progress_bar::show(std::optional<double> share, std::uint64_t rows, std::string_view note) {
  constexpr std::size_t width = 24;
  const auto now = clock::now();
  if (now < next_)
    return;
  next_ = now + (terminal_ ? 100ms : line_interval);
  std::string line;
  if (share)
    line = fmt::format("[{:.<{}}] {:3.0f}%  ",
                       std::string(static_cast<std::size_t>(*share * width), '#'), width,
                       *share * 100);
  const std::chrono::duration<double> taken = now - start_;
  line += fmt::format("{} rows, {:.0f}/s{}{}", rows, static_cast<double>(rows) / taken.count(),
                      note.empty() ? "" : ", ", note);
  put(terminal_ ? "\r" + line + "\x1B[K" : line + '\n');
  drawn_ = terminal_;
}

void progress_bar::clear() {
  if (std::exchange(drawn_, false))
    put("\r\x1B[K");
}

} // namespace curfew::importing
