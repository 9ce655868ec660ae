#![no_main]
libfuzzer_sys::fuzz_target!(|input: &[u8]| cambria::fuzz::cards(input));
