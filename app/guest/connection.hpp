#pragma once

#include "app/guest/channel.hpp"

#include <map>

namespace curfew::guest {

/// One stream from a daemon, and its calls. Destroying it cancels them.
class connection {
public:
  using call_handler = std::function<task_ptr(const call&, channel&)>;

  /// `bridge` is kept open for as long as the stream is used.
  connection(descriptor in, descriptor out, descriptor bridge, call_handler begin);
  connection(const connection&) = delete;
  connection& operator=(const connection&) = delete;
  ~connection();

  /// False once it has ended.
  [[nodiscard]] bool advance(poller& events);

private:
  struct open_call {
    guest::channel channel;
    task_ptr rest;
  };

  [[nodiscard]] bool read();
  [[nodiscard]] bool write(poller& events);
  void take(frame arrived);

  descriptor in_;
  descriptor out_;
  descriptor bridge_;
  call_handler begin_;
  frame_reader frames_;
  std::string wire_;
  std::map<channel_id, open_call> calls_;
};

} // namespace curfew::guest
