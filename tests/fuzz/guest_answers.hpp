#pragma once

#include "messages/sandbox_job.hpp"

namespace curfew::fuzz {

/// What the daemon makes of a job if the guest greets it properly, and then sends `answer`.
/// Nothing if the call has failed, with one of the exceptions that it may throw.
std::optional<v1::reply> answer_from_guest(sandbox_job job, std::string_view answer);

} // namespace curfew::fuzz
