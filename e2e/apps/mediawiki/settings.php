<?php
// Follows the LocalSettings.php that the installer wrote into $home.

$wgPingback = false;
$wgEnableEmail = false;
$wgUseInstantCommons = false;
$wgFavicon = false;
$wgLogos = false;

$wgEnableUploads = true;
$wgUploadDirectory = "$home/uploads";
$wgUploadPath = '/uploads';
$wgCacheDirectory = "$home/cache";
$wgTmpDirectory = $home;

// Two things would make the requests depend on the machine's speed: a timer copies scripts to localStorage, and the
// first script is fresh for only five minutes.
$wgResourceLoaderStorageEnabled = false;
$wgResourceLoaderMaxage['unversioned'] = 3600;

// A wiki has no private pages of its own.
$wgHooks['getUserPermissionsErrors'][] = function ($title, $user, $action, &$result) {
    if ($title->getText() !== 'Diary' || $user->getName() === 'Alice') {
        return true;
    }
    $result = 'badaccess-group0';
    return false;
};
