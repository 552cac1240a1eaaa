<?php
// A must-use plugin that keeps WordPress from making requests that nobody asked for.

add_filter('pre_http_request', fn() => new WP_Error('blocked', 'This site makes no requests.'));
add_filter('pre_wp_mail', '__return_true');
add_filter('pre_option_show_avatars', '__return_zero');
add_filter('pre_site_option_can_compress_scripts', '__return_zero');
add_filter('heartbeat_settings', fn($settings) => ['minimalInterval' => 600] + $settings);

foreach (['core', 'plugins', 'themes'] as $part) {
    remove_action('admin_init', "_maybe_update_$part");
}
add_action('wp_dashboard_setup', fn() => remove_meta_box('dashboard_primary', 'dashboard', 'side'));
