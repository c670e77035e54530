//! Enums that users choose by name, on the command line and in specs.

use tiertune_input::did_you_mean;

/// A name that is none of the choices.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("`{typed}` is not one of {}{}", known.join(", "), did_you_mean(typed, known.iter().copied()))]
pub struct UnknownName {
    typed: String,
    known: &'static [&'static str],
}

/// The position of `typed` among `known`, whatever its letter case, hyphens and underscores.
pub(crate) fn position(typed: &str, known: &'static [&'static str]) -> Result<usize, UnknownName> {
    let plain = |name: &str| name.to_lowercase().replace(['-', '_', ' '], "");
    let wanted = plain(typed);
    let found = known.iter().position(|name| plain(name) == wanted);
    found.ok_or_else(|| UnknownName {
        typed: typed.to_owned(),
        known,
    })
}

/// Declares an enum with a name for each variant, which `FromStr`, `Display` and serde share.
macro_rules! named_enum {
    ($(#[$doc:meta])* $name:ident { $($(#[$note:meta])* $variant:ident = $text:literal,)+ }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
        #[serde(try_from = "String")]
        pub enum $name {
            $($(#[$note])* #[serde(rename = $text)] $variant,)+
        }

        impl $name {
            pub const ALL: &[Self] = &[$(Self::$variant),+];
            const NAMES: &[&str] = &[$($text),+];
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(Self::NAMES[*self as usize])
            }
        }

        impl std::str::FromStr for $name {
            type Err = $crate::cache::UnknownName;

            fn from_str(text: &str) -> Result<Self, Self::Err> {
                $crate::cache::names::position(text, Self::NAMES).map(|index| Self::ALL[index])
            }
        }

        impl TryFrom<String> for $name {
            type Error = $crate::cache::UnknownName;

            fn try_from(text: String) -> Result<Self, Self::Error> {
                text.parse()
            }
        }
    };
}

pub(crate) use named_enum;
