#include "app/cli/client/progress_bar.hpp"

#include <fmt/format.h>

#include <unistd.h>

#include <utility>

namespace curfew::cli {
namespace {

using namespace std::chrono_literals;

constexpr auto line_interval = 5s;

void put(const std::string& text) {
  static_cast<void>(std::fputs(text.c_str(), stderr));
}

} // namespace

progress_bar::progress_bar()
    : terminal_{::isatty(STDERR_FILENO) == 1}, next_{terminal_ ? start_ : start_ + line_interval} {}

double progress_bar::per_second(std::uint64_t count) const {
  return static_cast<double>(count) / std::chrono::duration<double>{clock::now() - start_}.count();
}

void progress_bar::show(std::optional<double> share, std::string_view text) {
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
  line += text;
  put(terminal_ ? "\r" + line + "\x1B[K" : line + '\n');
  drawn_ = terminal_;
}

void progress_bar::clear() {
  if (std::exchange(drawn_, false))
    put("\r\x1B[K");
}

} // namespace curfew::cli
