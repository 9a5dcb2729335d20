#pragma once

#include "app/cli/client/progress_bar.hpp"
#include "app/formats/text/printable.hpp"
#include "app/formats/text/sizes.hpp"
#include "messages/v1/images.hpp"

#include <future>

namespace curfew::cli {

inline void show(progress_bar& bar, const v1::image& one) {
  const auto total = static_cast<double>(one.total_bytes.value_or(0));
  bar.show(total > 0 ? std::optional{static_cast<double>(one.bytes) / total} : std::nullopt,
           printable(one.state + ' ' + one.name_ + ", " + format_size(one.bytes)));
}

/// Does `work` on a thread, and meanwhile shows how far the first of the images that `list` gives
/// has come, if any is not ready.
inline void with_progress(const std::function<void()>& work,
                          const std::function<std::vector<v1::image>()>& list) {
  progress_bar bar;
  auto done = std::async(std::launch::async, work);
  while (done.wait_for(std::chrono::milliseconds{200}) != std::future_status::ready) {
    const auto all = list();
    if (const auto found =
            std::ranges::find_if(all, [](auto& one) { return one.state != "ready"; });
        found != all.end())
      show(bar, *found);
  }
  done.get();
}

} // namespace curfew::cli
