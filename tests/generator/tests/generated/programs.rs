//! What the generator makes.

use generator::case::Case;
use generator::generate::generate;

fn case(seed: u64) -> Case {
    let (program, outcome) = generate(seed);
    Case::new(&program, &outcome)
}

#[test]
fn a_seed_gives_one_case_which_its_text_gives_back() {
    for seed in 0..20 {
        assert_eq!(case(seed).to_string().parse::<Case>().unwrap(), case(seed));
        assert_ne!(case(seed).source, case(seed + 1).source);
    }
}

#[test]
fn every_construct_is_drawn() {
    let all: String = (0..600).map(|seed| case(seed).to_string()).collect();
    let constructs = "//! compute,//! vertex,//! triangle,//! points,for (;,do {,switch (,default:,break;,continue;,\
        return;,discard;,demote;,terminateInvocation;,inout ,(out ,barrier();,shared ,atomicAdd,atomicCompSwap,\
        subgroupExclusive,subgroupShuffle,subgroupBallot,own_,constant_id,push_constant,uniform Block_uniforms,table,\
        struct ,.length(),int8_t,int16_t,int64_t,float16_t,float64_t,bitfieldInsert,unpack,precise,\
        [[unroll]],[[dont_unroll]],tile,precise f16vec4,atomicAdd(bins,dot_signed_32(,dot_mixed_8_sat(,\
        dot_unsigned_16(,int8_t[32] m,local_size_x = 256,local_size_z = 4";
    let missing: Vec<_> = constructs
        .split(',')
        .filter(|construct| !all.contains(construct))
        .collect();
    assert_eq!(missing, [""; 0]);
}

#[test]
fn a_damaged_case_is_refused_with_its_line() {
    let error = |text: &str| format!("{:#}", text.parse::<Case>().unwrap_err());
    assert_eq!(error("void main() {}"), "no line starts with `//!`");
    assert_eq!(
        error("\n//! compute 1 1"),
        "line 2: there is no such launch"
    );
    assert_eq!(
        error("//! compute 1 1 1 1\n//! storage 0g"),
        "line 2: bytes need two hexadecimal digits each"
    );
    assert_eq!(
        error("//! compute 1 1 1 1\n//! becomes 00"),
        "line 2: no buffer comes before it"
    );
    assert_eq!(
        error("//! vertex 2"),
        "the launch needs 32 bytes of `pixels`"
    );
}
