#include "app/adapters/sandbox/image_jobs.hpp"

#include "app/adapters/sandbox/calls.hpp"
#include "app/posix/transfer.hpp"

namespace curfew::sandboxes {
namespace {

v1::image_page page_of(std::vector<v1::image> all, const v1::list_images& wanted,
                       const std::string& engine) {
  // An image that is being replaced is there twice.
  const auto position = [](const v1::image& one) { return one.name_ + ' ' + one.state; };
  std::erase_if(all, [&](const auto& one) { return position(one) <= wanted.cursor; });
  std::ranges::sort(all, {}, position);
  v1::image_page page{std::move(all)};
  if (const auto most = wanted.limit.value_or(100); page.images.size() > most) {
    page.images.resize(most);
    page.next_cursor = position(page.images.back());
  }
  for (auto& one : page.images)
    one.engine = engine;
  return page;
}

struct archive_source {
  task<std::string> next() {
    if (!streamed)
      co_return std::exchange(content, {});
    if (!socket)
      socket = begin_transfer(*streamed, co_await asio::this_coro::executor);
    auto piece = co_await read_piece(*socket);
    if (piece.empty() && !streamed->is_whole)
      throw problem_error{errors::invalid_field("body", "has broken off")};
    co_return piece;
  }

  std::string content;
  std::shared_ptr<transfer> streamed;
  std::optional<local_socket> socket;
};

} // namespace

task<v1::reply> serve_image_job(backend& engine, std::string name, std::shared_ptr<image_job> job) {
  if (const auto* listing = std::get_if<v1::list_images>(&job->request)) {
    auto all = co_await engine.list_images();
    co_return page_of(std::move(all), *listing, name);
  }
  if (const auto* pulling = std::get_if<v1::pull_image>(&job->request)) {
    if (pulling->username.has_value() != pulling->password.has_value())
      co_return errors::invalid_field("password", "and username go together");
    co_await engine.pull_image(*pulling);
  } else if (auto* importing = std::get_if<v1::import_image>(&job->request)) {
    archive_source archive{std::move(importing->content), job->transfer};
    const std::function<task<std::string>()> next = [&] { return archive.next(); };
    co_await engine.import_image(importing->name_, next);
  } else {
    co_await engine.remove_image(std::get<v1::remove_image>(job->request).name_);
  }
  co_return v1::done{};
}

} // namespace curfew::sandboxes
