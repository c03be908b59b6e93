//! The properties that the fuzz targets check.
