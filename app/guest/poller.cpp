#include "app/guest/poller.hpp"

#include <algorithm>

namespace curfew::guest {

void poller::wait() {
  using namespace std::chrono;
  const auto left = std::clamp<clock::duration>(deadline_ - clock::now(), 0s, 24h);
  ::poll(wanted_.data(), wanted_.size(), static_cast<int>(ceil<milliseconds>(left).count()));
  ready_.clear();
  deadline_ = clock::time_point::max();
  for (const auto& [number, asked, happened] : wanted_)
    if (happened != 0) {
      ready_.resize(std::max<std::size_t>(ready_.size(), number + 1));
      // A read or a write tells of a hang-up or an error.
      ready_[number] = static_cast<short>(ready_[number] | asked);
      note_progress();
    }
  wanted_.clear();
}

bool poller::ask(const descriptor& subject, short event) {
  if (!subject)
    return false;
  wanted_.push_back({subject.get(), event, 0});
  return subject.get() < std::ssize(ready_) && (ready_[subject.get()] & event) != 0;
}

} // namespace curfew::guest
