#pragma once

#include "app/guest/channel.hpp"

namespace curfew::guest {

struct overwrite;

/// The calls on a file's bytes. New bytes are gathered in a draft, which then takes the file's
/// place in one step. If that would cost the file its owner, its other links or its mount, the
/// draft is copied into it instead. Such a copy goes on even if its call is cancelled.
class files {
public:
  static task_ptr serve(const read_file& wanted, channel& caller);
  task_ptr serve(const write_file& wanted, channel& caller);
  task_ptr serve(const edit_file& wanted, channel& caller);

  void advance(poller& events);

private:
  std::list<std::shared_ptr<overwrite>> copies_;
};

} // namespace curfew::guest
