(* The rule `invariant`: cells hold every start, no step leads out of them, and they meet no hazard. *)

From Coq Require Import Reals QArith Qreals List Bool Lra Lia.
From Exactlyap Require Import Definitions Rows Barrier.
Import ListNotations.
Open Scope R_scope.

(* lead * goal is the weighted known forms and a constant. *)
Inductive reason := Because (lead : N) (on_known : weights).
Inductive tree := Empty (why : reason) | Into (cell : N) (whys : list reason) | Split (form : row) (above under : tree).
Inductive turn := Turn (why : reason) (on_faces : weights) (on_own_face : N).
Inductive step := ByMap (how : tree) | ByFlow (turns : list turn).
Record cell := Cell { place : nat; faces : list row }.
Record cell_proof := CellProof { on_edges : list step; on_hazards : list (N * reason) }.

Section Safety.
  Variables (sys : system) (cells : list cell) (steepness reach : Q).
  Local Notation d := (dimension sys).

  (* A form in (x, 1) as one in y; then its value after a map. *)
  Definition with_constant (f h : row) : row := plus_row f (single d (nth d h 0%Q)).
  Definition now (h : row) : row := with_constant (firstn d h) h.
  Definition after (M : list row) (h : row) : row := with_constant (pulled M (firstn d h)) h.

  Definition intervals : list row :=
    flat_map (fun j => let (low, high) := nth j (disturbances sys) (0, 0)%Q in
      [minus_row (single (S d + j) 1) (single d low); minus_row (single d high) (single (S d + j) 1)])
      (seq 0 (length (disturbances sys))).

  Definition constant_test (f : row) (accepts : Q -> bool) : bool :=
    let s := nth d f 0%Q in vanishes (minus_row f (single d s)) && accepts s.

  Definition follows (known : list row) (goal : row) (why : reason) : bool :=
    let (lead, ys) := why in
    constant_test (minus_row (scaled (whole lead) goal) (weighted ys known))
      (fun s => less 0 s || less 0 (whole lead) && leq 0 s).

  Definition absurd : row := single d (-1).

  Fixpoint lands (image : row -> row) (l : nat) (known : list row) (how : tree) : bool :=
    match how with
    | Empty why => follows known absurd why
    | Into k whys =>
        match nth_error cells (N.to_nat k) with
        | Some c => (place c =? l)%nat && pairwise (fun f => follows known (image f)) (faces c) whys
        | None => false
        end
    | Split h above under =>
        lands image l (known ++ [image h]) above && lands image l (known ++ [map Qopp (image h)]) under
    end.

  (* Just outside the cell by some small e, the face falls more slowly than steepness * e. *)
  Definition turns_back (c : cell) (e : edge) (f : row) (it : turn) : bool :=
    let '(Turn (Because lead zs) ys own) := it in
    let known := plus_row (weighted ys (map now (faces c))) (weighted zs (domain e ++ intervals)) in
    let goal := plus_row (scaled (whole lead) (pulled (matrix e) (firstn d f))) (scaled (whole own) (now f)) in
    constant_test (minus_row goal known)
      (fun s => leq 0 s && less (total ys - whole own) (steepness * whole lead) || less (total ys * reach) s).

  Definition step_holds (c : cell) (e : edge) (it : step) : bool :=
    match motion e, it with
    | Map, ByMap how => lands (after (matrix e)) (target e) (map now (faces c) ++ domain e ++ intervals) how
    | Flow, ByFlow turns => pairwise (turns_back c e) (faces c) turns
    | _, _ => false
    end.

  Definition clear_of (c : cell) (p : polyhedron) (it : N * reason) : bool :=
    let goal := nth (N.to_nat (fst it)) (map (fun h => map Qopp (now h)) (strict p)) absurd in
    follows (map now (faces c ++ weak p ++ strict p)) goal (snd it).

  Definition check_safe (initial hazards : list polyhedron) (starts : list tree) (proofs : list cell_proof) : bool :=
    leq 0 steepness && less 0 reach &&
    pairwise (fun p => lands now (home p) (map now (weak p ++ strict p))) initial starts &&
    pairwise (fun c it =>
      pairwise (step_holds c) (filter (fun e => source e =? place c)%nat (edges sys)) (on_edges it) &&
      pairwise (clear_of c) (filter (fun p => home p =? place c)%nat hazards) (on_hazards it)) cells proofs.

  Definition within (c : cell) (x : vector) : Prop := forall f, In f (faces c) -> 0 <= value sys f x.
  Definition covered (l : nat) (x : vector) : Prop := exists c, In c cells /\ place c = l /\ within c x.

  Lemma value_parts h x : value sys h x = dot (firstn d h) x + Q2R (nth d h 0%Q).
  Proof.
    unfold value, lift. revert h x. induction d as [|n IH]; intros [|a h] x; simpl; rewrite ?Q2R_0; try lra.
    - rewrite dot_zeros. lra.
    - rewrite Rplus_assoc, <- (IH h (fun k => x (S k))). reflexivity.
  Qed.

  Lemma now_ok h x w : dot (now h) (lift sys x w) = value sys h x.
  Proof.
    unfold now, with_constant. rewrite dot_plus, dot_single, lift_one, value_parts, dot_lift by
      apply firstn_le_length. lra.
  Qed.

  Lemma after_ok M h x w : dot (after M h) (lift sys x w) = value sys h (times M (lift sys x w)).
  Proof. unfold after, with_constant. rewrite dot_plus, dot_single, lift_one, value_parts, dot_pulled. lra. Qed.

  Lemma hold_both first second y : all_hold first y -> all_hold second y -> all_hold (first ++ second) y.
  Proof. intros ? ? h []%in_app_or; auto. Qed.

  Lemma hold_now rows x w : (forall h, In h rows -> 0 <= value sys h x) -> all_hold (map now rows) (lift sys x w).
  Proof. intros H f (h & <- & I)%in_map_iff. rewrite now_ok. auto. Qed.

  Lemma walls_hold e l x w : acts sys e l x w -> all_hold (domain e ++ intervals) (lift sys x w).
  Proof.
    intros (_ & _ & Allowed & Walls). apply hold_both; [easy|]. intros h (j & J%in_seq & I)%in_flat_map.
    specialize (Allowed j). rewrite (nth_error_nth' _ (0, 0)%Q) in Allowed by lia.
    destruct (nth j _ _) as [low high]. specialize (Allowed _ _ eq_refl).
    assert (E : lift sys x w (S d + j)%nat = w j).
    { unfold lift. destruct (Nat.ltb_spec (S d + j) d), (Nat.eqb_spec (S d + j) d); try lia. f_equal. lia. }
    destruct I as [<-|[<-|[]]]; rewrite dot_minus, !dot_single, E, lift_one, Q2R_1; lra.
  Qed.

  Lemma constant_ok f accepts x w : constant_test f accepts = true ->
    exists s, accepts s = true /\ dot f (lift sys x w) = Q2R s.
  Proof.
    intros [V A]%andb_prop. eexists. split; [exact A|]. apply (vanishes_ok _) with (x := lift sys x w) in V.
    rewrite dot_minus, dot_single, lift_one in V. lra.
  Qed.

  Lemma follows_ok known goal why x w :
    follows known goal why = true -> all_hold known (lift sys x w) -> 0 <= dot goal (lift sys x w).
  Proof.
    destruct why as [lead ys]. intros (s & [A|A]%orb_prop & E)%(constant_ok _ _ x w) Known%(weighted_holds ys);
      rewrite dot_minus, dot_scaled in E; unpack; to_reals; pose proof (whole_ok lead); nra.
  Qed.

  Lemma absurd_ok x w : dot absurd (lift sys x w) = -1.
  Proof. unfold absurd. rewrite dot_single, lift_one. unfold Q2R; simpl; lra. Qed.

  Lemma lands_ok image l x w next : (forall h, dot (image h) (lift sys x w) = value sys h next) ->
    forall how known, lands image l known how = true -> all_hold known (lift sys x w) -> covered l next.
  Proof.
    intro Image. induction how as [why|k whys|h above IHa under IHu]; simpl; intros known Test Known.
    - pose proof (follows_ok _ _ _ _ _ Test Known) as H. rewrite absurd_ok in H. lra.
    - destruct (nth_error _ _) as [c|] eqn:E; [|easy]. apply andb_prop in Test as [? Lines]. unpack.
      exists c. repeat split; eauto using nth_error_In. intros f I. rewrite <- Image.
      destruct (pairwise_ok _ _ _ Lines f I). eauto using follows_ok.
    - apply andb_prop in Test as [A U]. destruct (Rle_dec 0 (dot (image h) (lift sys x w)));
      [apply (IHa _ A)|apply (IHu _ U)];
        apply hold_both; auto; intros f [<-|[]]; rewrite ?dot_opposite; lra.
  Qed.

  Lemma turn_ok c e f it l x w out : turns_back c e f it = true -> 0 <= Q2R steepness -> 0 < out <= Q2R reach ->
    (forall g, In g (faces c) -> - value sys g x <= out) -> - value sys f x = out -> acts sys e l x w ->
    - dot (firstn d f) (times (matrix e) (lift sys x w)) < Q2R steepness * out.
  Proof.
    destruct it as [[lead zs] ys own]. intros (s & Test & E)%(constant_ok _ _ x w) Steep Out Near On Walls%walls_hold.
    rewrite dot_minus, !dot_plus, !dot_scaled, dot_pulled, now_ok in E. apply (weighted_holds zs) in Walls.
    assert (Faces : -1 * dot (weighted ys (map now (faces c))) (lift sys x w) <= Q2R (total ys) * out).
    { apply weighted_ok; [lra|]. intros h (g & <- & G%Near)%in_map_iff. rewrite now_ok. lra. }
    set (rise := dot (firstn d f) _) in *. pose proof (whole_ok lead). pose proof (whole_ok own).
    pose proof (total_ok ys).
    replace (value sys f x) with (- out) in E by lra.
    enough (0 < Q2R (whole lead) * (rise + Q2R steepness * out)) by nra.
    assert (0 <= Q2R (whole lead) * (Q2R steepness * out)) by (apply Rmult_le_pos; nra).
    apply orb_prop in Test as [|]; unpack; to_reals; nra.
  Qed.

  Lemma flow_keeps c T path : 0 <= Q2R steepness -> 0 < Q2R reach ->
    (forall e f, In e (edges sys) -> source e = place c -> motion e = Flow -> In f (faces c) ->
      exists it, turns_back c e f it = true) ->
    flows sys (place c) T path -> within c (path 0) -> within c (path T).
  Proof.
    intros Steep Reach Lines Flows Start f I. enough (- value sys f (path T) <= 0) by lra.
    apply (in_the_limit _ _ (exp (Q2R steepness * T)) _ (exp_pos _) Reach). intros eps E Small.
    set (out t := eps * exp (Q2R steepness * t)).
    assert (Parts : forall g x, dot (map Qopp (firstn d g)) x + - Q2R (nth d g 0%Q) = - value sys g x).
    { intros. rewrite dot_opposite, value_parts. lra. }
    enough (- value sys f (path T) - out T <= 0) by (unfold out in *; lra). rewrite <- Parts.
    apply (barrier sys (place c) T path (faces c) (fun g => map Qopp (firstn d g)) (fun g => - Q2R (nth d g 0%Q)) out
      (fun t => Q2R steepness * out t)); auto.
    - intros. rewrite map_length. apply firstn_le_length.
    - intro. apply exponential_slope.
    - intros s g e w S G Near On Acts IsFlow. pose proof Acts as (Edge & Source & _).
      destruct (Lines e g) as (it & Test); auto. rewrite dot_opposite. rewrite Parts in On.
      apply (turn_ok _ _ _ _ (place c) _ _ _ Test); auto; [| |lra].
      + pose proof (exp_pos (Q2R steepness * s)). unfold out.
        enough (exp (Q2R steepness * s) <= exp (Q2R steepness * T)) by nra.
        destruct Steep as [| <-]; [left; apply exp_increasing; nra|rewrite !Rmult_0_l; lra].
      + intros b B%Near. rewrite Parts in B. lra.
    - intros g G%Start. rewrite Parts. unfold out. rewrite Rmult_0_r, exp_0. lra.
  Qed.

  Theorem safety_is_sound initial hazards starts proofs :
    check_safe initial hazards starts proofs = true -> ~ can_reach sys initial hazards.
  Proof.
    intros [[[Steep Reach]%andb_prop Starts]%andb_prop Cells]%andb_prop (l0 & x0 & t & k & l & x & Start & Reaches &
      Bad).
    unpack. to_reals.
    assert (Rows : forall p y, (forall h, In h (weak p) -> 0 <= value sys h y) -> (forall h, In h (strict p) ->
      0 < value sys h y) ->
      forall h, In h (weak p ++ strict p) -> 0 <= value sys h y) by (intros p y ? ? h []%in_app_or; auto with real).
    assert (Steps : forall c e, In c cells -> In e (edges sys) -> source e = place c ->
      exists it, step_holds c e it = true).
    { intros c e C ? ?%Nat.eqb_eq. destruct (pairwise_ok _ _ _ Cells c C) as (it & [Test _]%andb_prop).
      apply (pairwise_ok _ _ _ Test). now apply filter_In. }
    assert (Covered : covered l x).
    { clear Bad. induction Reaches as [|t k l x e w _ (c & C & <- & Inside) Acts IsMap|t k l x T path _ (c & C & <- &
      Inside) Same Flows].
      - destruct Start as (p & P & <- & Weak & Strict). destruct (pairwise_ok _ _ _ Starts p P) as (how & Test).
        apply (lands_ok now _ x0 x0 x0 (fun h => now_ok h _ _) _ _ Test), hold_now. now apply Rows.
      - pose proof Acts as (Edge & Source & _). destruct (Steps c e) as (it & Test); auto.
        unfold step_holds in Test. rewrite IsMap in Test. destruct it; [|easy].
        apply (lands_ok _ _ x w _ (fun h => after_ok _ h _ _) _ _ Test), hold_both; eauto using hold_now, walls_hold.
      - exists c. repeat split; auto. apply (flow_keeps c T path); auto.
        + intros e f Edge Source IsFlow F. destruct (Steps c e) as (it & Test); auto.
          unfold step_holds in Test. rewrite IsFlow in Test. destruct it; [easy|]. exact (pairwise_ok _ _ _ Test f F).
        + intros f F%Inside. rewrite value_parts in *. rewrite (dot_ext _ _ x); [easy|].
          intros i ?. apply Same. pose proof (firstn_le_length d f). lia. }
    destruct Covered as (c & C & <- & Inside), Bad as (p & P & Home%Nat.eqb_eq & Weak & Strict).
    destruct (pairwise_ok _ _ _ Cells c C) as (it & [_ Clear]%andb_prop).
    destruct (pairwise_ok _ _ _ Clear p) as ([j why] & Test); [now apply filter_In|].
    apply (follows_ok _ _ _ x x) in Test; [|apply hold_now; intros h []%in_app_or; [auto|now apply (Rows p)]].
    revert Test. simpl. set (goals := map _ _). destruct (nth_in_or_default (N.to_nat j) goals absurd) as [I| ->].
    - apply in_map_iff in I as (h & <- & H%Strict). rewrite dot_opposite, now_ok. lra.
    - rewrite absurd_ok. lra.
  Qed.
End Safety.
