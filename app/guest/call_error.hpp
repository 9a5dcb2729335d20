#pragma once

#include "messages/guest/calls.hpp"

#include <cerrno>
#include <cstring>

namespace curfew::guest {

/// Thrown to end a call with its failure.
struct call_error : std::exception {
  call_error(fault kind, std::string detail, std::string field = {})
      : cause{kind, std::move(detail), std::move(field)} {}

  failure cause;
};

/// `message` says what went wrong with the request's `field`, and `error` is as `errno`.
inline call_error error_for(int error, std::string message, std::string field = "path") {
  if (error == ENOSPC || error == EDQUOT)
    return {fault::no_space, std::move(message)};
  if (error == EAGAIN || error == ENOMEM || error == EMFILE || error == ENFILE)
    return {fault::limit, std::move(message)};
  call_error refused{fault::invalid, std::move(message), std::move(field)};
  if (error == EACCES || error == EPERM)
    refused.cause.is_denied = true;
  return refused;
}

/// For a system call that has just failed.
inline call_error cannot(std::string_view verb, std::string_view subject,
                         std::string field = "path") {
  const auto error = errno;
  auto message = std::string{"cannot "}.append(verb).append(" ").append(subject);
  return error_for(error, message.append(": ").append(std::strerror(error)), std::move(field));
}

/// The same, where the path should exist.
inline call_error cannot_reach(std::string_view verb, const std::string& path,
                               std::string field = "path") {
  if (errno == ENOENT || errno == ENOTDIR || errno == ELOOP)
    return {fault::not_found, "the sandbox has no " + path};
  return cannot(verb, path, std::move(field));
}

} // namespace curfew::guest
