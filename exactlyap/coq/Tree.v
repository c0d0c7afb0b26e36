(* The rule `tree`: no function with m pieces meets condition (1).
   Ties between pieces c are broken by other pieces g, which differ at every witness. A leaf is linear in both. *)

From Coq Require Import Reals QArith Qreals List Bool Lra Lia.
From Exactlyap Require Import Definitions Rows Points.
Import ListNotations.
Open Scope R_scope.

(* At the point p, the piece j is above the piece i. If they are the same, it is good, and unless the tree goes
   by clauses it is also above all the others. *)
Definition choice : Set := N * nat * nat.
Inductive fact := IsPositive | Under (edge : N) (piece : nat) | IsAbove (piece : nat).
Inductive leaf_row := Fact (weight p : N) (j : nat) (what : fact).

(* A split has a pair for each piece: the one that stands for it, and how many nodes back its child is. *)
Inductive node := Leaf (rows : list leaf_row) | Branch (p : N) (i : nat) (children : list (nat * N)).

(* A linear form in the pieces is a list of terms, each for a location and a piece. *)
Definition term : Set := nat * nat * row.

Definition swap (a b j : nat) : nat := if (j =? a)%nat then b else if (j =? b)%nat then a else j.
Definition choice_eq (a b : choice) : {a = b} + {a <> b}.
Proof. repeat decide equality. Defined.

Section Tree.
  Variables (sys : system) (where_ : positivity) (m : nat) (by_clause : bool) (points : list (nat * row)) (tilt : row).
  Local Notation d := (dimension sys).
  Definition location (p : N) : nat := fst (nth (N.to_nat p) points (0%nat, [])).
  Definition witness (p : N) : row := snd (nth (N.to_nat p) points (0%nat, [])).

  Definition is_witness (p : N) : bool :=
    (location p <? locations sys)%nat && negb (vanishes (firstn d (witness p))) &&
    (let a := exact_dot (firstn d (witness p)) (fun k => nth k tilt 0%Q) in less 0 (a * a)) &&
    match where_ with Everywhere => true | OnDomains => existsb (fun e =>
      may_act sys e (location p) (witness p) []) (edges sys) end.

  Definition rival (i j : nat) : nat := if by_clause then i else j.

  (* The choice that a row needs, and the form that it then makes positive. *)
  Definition meaning (it : leaf_row) : option (choice * list term) :=
    let (_, p, j, what) := it in let l := location p in let x := witness p in
    match what with
    | IsPositive => Some ((p, j, j), [(l, j, x)])
    | IsAbove i => if negb (i =? j)%nat && (i <? m)%nat then Some ((p, rival i j, j), [(l, j, x);
      (l, i, map Qopp x)]) else None
    | Under k i =>
        match nth_error (edges sys) (N.to_nat k) with
        | Some e =>
            if may_act sys e l x [] && (i <? m)%nat then
              let back := map Qopp (moved sys e x []) in
              Some ((p, j, j), match motion e with Flow => [(l, j, back)] | Map => [(l, j, x); (target e, i, back)] end)
            else None
        | None => None
        end
    end.

  Fixpoint gather (weight : Q) (new : term) (form : list term) : list term :=
    let '(l, j, x) := new in
    match form with
    | [] => [(l, j, scaled weight (firstn d x))]
    | (l', j', y) :: rest =>
        if (l =? l')%nat && (j =? j')%nat then (l, j, plus_row (scaled weight (firstn d x)) y) :: rest
        else (l', j', y) :: gather weight new rest
    end.

  Fixpoint summed (rows : list leaf_row) : option (list choice * list term) :=
    match rows with
    | [] => Some ([], [])
    | (Fact y _ _ _ as it) :: rest =>
        match meaning it, summed rest, less 0 (whole y) with
        | Some (needed, terms), Some (choices, form), true =>
          Some (needed :: choices, fold_right (gather (whole y)) form terms)
        | _, _, _ => None
        end
    end.

  Definition names (l : nat) (conflict : list choice) (k : nat) : bool :=
    existsb (fun '(p, i, j) => (location p =? l)%nat && ((i =? k)%nat || (j =? k)%nat)) conflict.

  Definition conflict_of (earlier : list (list choice)) (it : node) : option (list choice) :=
    match it with
    | Leaf [] => None
    | Leaf rows =>
        match summed rows with
        | Some (choices, form) => if forallb (fun t => vanishes (snd t)) form then Some choices else None
        | None => None
        end
    | Branch p i children =>
        let rest '(j, back) := remove choice_eq (p, rival i j, j) (nth (N.to_nat back) earlier []) in
        let conflict := nodup choice_eq (flat_map rest children) in
        let is_free k := negb (by_clause && (k =? i)%nat) && negb (names (location p) conflict k) in
        let stands_for j '(k, back) :=
          (N.to_nat back <? length earlier)%nat && ((k =? j)%nat || (k <? m)%nat && is_free k && is_free j) in
        if is_witness p && (i <? m)%nat && forallb (fun j => existsb (stands_for j) children) (seq 0 m)
        then Some conflict else None
    end.

  Fixpoint check_tree (earlier : list (list choice)) (nodes : list node) : bool :=
    match nodes with
    | [] => match earlier with [] :: _ => true | _ => false end
    | it :: rest => match conflict_of earlier it with Some conflict => check_tree (conflict :: earlier) rest | None =>
      false end
    end.

  Notation pieces := (nat -> nat -> vector).
  Definition height (c : pieces) (p : N) (j : nat) : R := inner d (c (location p) j) (point (witness p)).
  Definition in_order (a b a' b' : R) : Prop := a < b \/ a = b /\ a' < b'.
  Definition above (c g : pieces) (p : N) (i j : nat) : Prop :=
    in_order (height c p i) (height c p j) (height g p i) (height g p j).
  Definition on_top (c g : pieces) (p : N) (j : nat) : Prop := forall i, (i < m)%nat -> i <> j -> above c g p i j.
  Definition makes (c g : pieces) (it : choice) : Prop :=
    let '(p, i, j) := it in
    if (i =? j)%nat then good sys m c (location p) j (point (witness p)) /\ (by_clause = false -> on_top c g p j)
    else above c g p i j.
  Definition breaks_ties (g : pieces) : Prop := forall p i j, is_witness p = true -> height g p i = height g p j ->
    i = j.
  Definition is_conflict (conflict : list choice) : Prop :=
    forall c g, lyapunov_function sys where_ m c -> breaks_ties g -> ~ (forall it, In it conflict -> makes c g it).
  Definition worth (c : pieces) (form : list term) : R := fold_right (fun '(l, j, x) sum => dot x (c l j) + sum) 0 form.
  Definition clipped (t : term) : term := let '(l, j, x) := t in (l, j, firstn d x).

  Lemma inner_front n : forall c y, inner (S n) c y = c 0%nat * y 0%nat + inner n (fun k => c (S k)) (fun k => y (S k)).
  Proof. induction n as [|n IH]; intros; [simpl; lra|].
    change (inner (S (S n)) c y) with (inner (S n) c y + c (S n) * y (S n)). rewrite IH. simpl. lra. Qed.

  Lemma inner_ok n : forall x c y, same x y -> inner n c y = dot (firstn n x) c.
  Proof.
    induction n as [|n IH]; intros x c y X; [easy|]. rewrite inner_front, <- (X 0%nat). destruct x as [|a x].
    - rewrite (IH []), firstn_nil; [unfold point; simpl; rewrite Q2R_0; lra|]. intro k. rewrite <- X. now destruct k.
    - rewrite (IH x); [unfold point; simpl; lra|]. intro k. apply (X (S k)).
  Qed.

  Lemma gather_ok c weight l j x form :
    worth c (gather weight (l, j, x) form) = Q2R weight * dot (firstn d x) (c l j) + worth c form.
  Proof.
    induction form as [|[[l' j'] y] rest IH]; simpl; [now rewrite dot_scaled|].
    destruct (_ && _) eqn:E; simpl; [unpack; subst; rewrite dot_plus, dot_scaled|simpl in IH; rewrite IH]; lra.
  Qed.

  Lemma meaning_ok c g it needed terms : meaning it = Some (needed, terms) -> makes c g needed ->
    in_order 0 (worth c (map clipped terms)) 0 (worth g (map clipped terms)).
  Proof.
    destruct it as [y p j [|k i|i]]; simpl; pose proof (fun c => inner_ok d _ c _ (same_point (witness p))) as Own.
    - intros [= <- <-]. simpl. rewrite Nat.eqb_refl. intros [[G _] _]. rewrite Own in G. left. lra.
    - destruct (nth_error _ _) as [e|] eqn:E; [|easy]. destruct (_ && _) eqn:Test; [|easy].
      apply andb_prop in Test as [Acts I%Nat.ltb_lt]. intros [= <- <-]. simpl. rewrite Nat.eqb_refl. intros [[_ G] _].
      left.
      specialize (G e (point []) (may_act_ok _ _ _ _ _ _ (nth_error_In _ _ E) (same_point _) Acts)).
      pose proof (fun c => inner_ok d _ c _ (moved_ok sys e _ _ [] (same_point (witness p)))) as Image.
      cbv zeta in G. destruct (motion e); [|specialize (G i I)]; simpl; rewrite firstn_map, dot_opposite;
        rewrite Image, ?Own in G; lra.
    - destruct (_ && _) eqn:E; [|easy]. apply andb_prop in E as [E%negb_true_iff I%Nat.ltb_lt]. intros [= <- <-] Made.
      assert (A : above c g p i j).
      { revert Made. unfold makes, rival. destruct by_clause; [now rewrite E|]. rewrite Nat.eqb_refl.
        intros [_ Top]. apply Top; auto. now apply Nat.eqb_neq. }
      revert A. unfold above, in_order, height. simpl. rewrite firstn_map, !dot_opposite, !Own. lra.
  Qed.

  Lemma gathered c y sum terms :
    worth c (fold_right (gather y) sum terms) = Q2R y * worth c (map clipped terms) + worth c sum.
  Proof. induction terms as [|[[l k] x] more E]; simpl; [lra|]. rewrite gather_ok, E. simpl. lra. Qed.

  Lemma summed_ok c g rows : forall choices form, summed rows = Some (choices, form) ->
    (forall it, In it choices -> makes c g it) -> rows = [] /\ form = [] \/ in_order 0 (worth c form) 0 (worth g form).
  Proof.
    induction rows as [|[y p j what] rest IH]; intros choices form; [intros [= <- <-]; now left|].
    cbn [summed]. destruct (meaning _) as [[needed terms]|] eqn:M; [|easy].
    destruct (summed rest) as [[others sum]|]; [|easy].
    destruct (less _ _) eqn:Y; [|easy]. intros [= <- <-] All. unpack. to_reals. right. rewrite !gathered.
    pose proof (meaning_ok c g _ _ _ M (All _ (in_eq _ _))) as Own.
    assert (Rest : 0 < worth c sum \/ 0 = worth c sum /\ 0 <= worth g sum).
    { destruct (IH _ _ eq_refl (fun it I => All it (in_cons _ _ _ I))) as [[_ ->]|[|[]]]; simpl; lra. }
    destruct Own as [|[<- ?]], Rest as [|[<- ?]]; [left; nra..|right; nra].
  Qed.

  Lemma maximal_is_good c p i : lyapunov_function sys where_ m c -> is_witness p = true -> (i < m)%nat ->
    (forall j, (j < m)%nat -> height c p j <= height c p i) -> good sys m c (location p) i (point (witness p)).
  Proof.
    intros Valid [[[L%Nat.ltb_lt Nonzero]%andb_prop _]%andb_prop Applies]%andb_prop I Maximal. apply Valid; auto.
    - assert (exists k, (k < d)%nat /\ point (witness p) k <> 0) as (k & K & Z%Rabs_pos_lt).
      { revert Nonzero. generalize (witness p). clear. induction d as [|n IH]; intros [|a x]; try easy. simpl.
        destruct (is_zero a) eqn:A; simpl.
        - intros (k & ? & ?)%IH. exists (S k). split; [lia|easy].
        - exists 0%nat. split; [lia|]. unfold point. simpl. rewrite <- Q2R_0. intros E%eqR_Qeq.
          now destruct a as [[] b]. }
      pose proof (norm_above d (point (witness p)) k K). lra.
    - destruct where_; [easy|]. apply existsb_exists in Applies as (e & Edge & Acts).
      exists e, (point []). eauto using may_act_ok, same_point.
  Qed.

  Lemma some_top c g p n : breaks_ties g -> is_witness p = true ->
    exists j, (j <= n)%nat /\ forall i, (i <= n)%nat -> i <> j -> above c g p i j.
  Proof.
    intros Breaks Witness. induction n as [|n (j & J & Top)]; [exists 0%nat; split; intros; lia|].
    assert (above c g p (S n) j \/ above c g p j (S n)) as [Stays|Passed].
    { assert (height g p j <> height g p (S n)) by (intros E%Breaks; [lia|easy]). unfold above, in_order. lra. }
    - exists j. split; [lia|]. inversion 1; subst; auto.
    - exists (S n). split; [lia|]. intros i ? ?. destruct (Nat.eq_dec i j) as [->|Other]; [easy|].
      specialize (Top i ltac:(lia) Other). unfold above, in_order in *. lra.
  Qed.

  Lemma some_choice c g p i : lyapunov_function sys where_ m c -> breaks_ties g -> is_witness p = true -> (i < m)%nat ->
    exists j, (j < m)%nat /\ makes c g (p, rival i j, j).
  Proof.
    intros Valid Breaks Witness I. destruct (some_top c g p (m - 1) Breaks Witness) as (j & J & Below).
    assert (Top : on_top c g p j) by (intros k ? ?; apply Below; lia). exists j. split; [lia|]. simpl.
    destruct (Nat.eqb_spec (rival i j) j); [|apply Top; [unfold rival; destruct by_clause; lia|easy]].
    split; [|easy]. apply maximal_is_good; auto; [lia|]. intros k K.
    destruct (Nat.eq_dec k j) as [->|Other]; [lra|]. destruct (Top k K Other); lra.
  Qed.

  Section Swap.
    Variables (l a b : nat).
    Hypotheses (A : (a < m)%nat) (B : (b < m)%nat).
    Let turn (k j : nat) : nat := if (k =? l)%nat then swap a b j else j.
    Definition swapped (c : pieces) : pieces := fun k j => c k (turn k j).

    Lemma turn_ok k j : turn k (turn k j) = j /\ ((j < m)%nat -> (turn k j < m)%nat).
    Proof.
      unfold turn, swap. destruct (k =? l)%nat; [|easy].
      destruct (j =? a)%nat eqn:Ja; [|destruct (j =? b)%nat eqn:Jb]; rewrite ?Ja, ?Jb, ?Nat.eqb_refl;
        try destruct (Nat.eqb_spec b a); unpack; lia.
    Qed.

    Lemma swapped_good c k j x : good sys m c k (turn k j) x -> good sys m (swapped c) k j x.
    Proof.
      intros [Positive Falls]. split; [easy|]. intros e w Acts%Falls. destruct (motion e); [easy|].
      cbv zeta in *. intros i I. now apply Acts, turn_ok.
    Qed.

    Lemma swapped_valid c : lyapunov_function sys where_ m c -> lyapunov_function sys where_ m (swapped c).
    Proof.
      intros Valid k x i ? ? ? I Maximal. apply swapped_good, Valid; auto; [now apply turn_ok|].
      intros j J. rewrite <- (proj1 (turn_ok k j)). now apply Maximal, turn_ok.
    Qed.

    Lemma turn_apart k i j : turn k i = turn k j -> i = j.
    Proof. intros E%(f_equal (turn k)). now rewrite !(proj1 (turn_ok _ _)) in E. Qed.

    Lemma swapped_breaks g : breaks_ties g -> breaks_ties (swapped g).
    Proof. intros Breaks p i j Witness E. exact (turn_apart _ _ _ (Breaks p _ _ Witness E)). Qed.

    Lemma swapped_makes c g p i j :
      makes c g (p, turn (location p) i, turn (location p) j) -> makes (swapped c) (swapped g) (p, i, j).
    Proof.
      simpl. destruct (Nat.eqb_spec i j) as [<-|Other].
      - rewrite Nat.eqb_refl. intros [Good%swapped_good Top]. split; [easy|]. intros Maximum k K Apart.
        apply (Top Maximum); [now apply turn_ok|]. now intros E%turn_apart.
      - now destruct (Nat.eqb_spec (turn (location p) i) (turn (location p) j)) as [E%turn_apart|].
    Qed.
  End Swap.

  Lemma conflict_ok earlier it conflict :
    (forall known, In known earlier -> is_conflict known) -> conflict_of earlier it = Some conflict ->
      is_conflict conflict.
  Proof.
    intros Earlier Test c g Valid Breaks All. destruct it as [rows|p i children]; unfold conflict_of in Test.
    - destruct rows as [|first rest]; [easy|]. destruct (summed _) as [[choices form]|] eqn:S; [|easy].
      destruct (forallb _ _) eqn:Z; [|easy]. injection Test as ->.
      assert (Zero : forall c, worth c form = 0).
      { clear -Z. intro. induction form as [|[[l j] x] more IH]; [easy|]. apply andb_prop in Z as [X Z].
        simpl. rewrite (vanishes_ok x X), IH by easy. lra. }
      destruct (summed_ok c g _ _ _ S All) as [[]|Order]; [easy|]. rewrite !Zero in Order. destruct Order; lra.
    - destruct (_ && _) eqn:Split; [|easy]. injection Test as Conflict. rewrite Conflict in Split.
      apply andb_prop in Split as [[Witness I%Nat.ltb_lt]%andb_prop Each]. rewrite forallb_forall in Each.
      destruct (some_choice c g p i Valid Breaks Witness I) as (j & J & Made). lapply (Each j); [|apply in_seq; lia].
      intros ([k back] & Child & [Back%Nat.ltb_lt Stands]%andb_prop)%existsb_exists.
      pose proof (Earlier _ (nth_In _ [] Back)) as Known.
      assert (Rest : forall it, In it (nth (N.to_nat back) earlier []) -> it = (p, rival i k, k) \/ In it conflict).
      { intros it ?. destruct (choice_eq it (p, rival i k, k)); [now left|right]. rewrite <- Conflict.
        apply nodup_In, in_flat_map. exists (k, back). auto using in_in_remove. }
      apply orb_prop in Stands as [->%Nat.eqb_eq|[[K%Nat.ltb_lt [Ki Kfree]%andb_prop]%andb_prop [Ji
        Jfree]%andb_prop]%andb_prop].
      { apply (Known c g Valid Breaks). intros it [->|]%Rest; auto. }
      rewrite negb_true_iff in *.
      apply (Known _ _ (swapped_valid (location p) k j K J c Valid) (swapped_breaks (location p) k j K J g Breaks)).
      intros [[q u] v] [[= -> -> ->]|Inside]%Rest; apply swapped_makes; auto; unfold swap.
      + rewrite !Nat.eqb_refl. revert Made Ki Ji. unfold rival. case by_clause; [|now rewrite Nat.eqb_refl].
        cbn [andb]. intros Made Ki Ji. now rewrite (Nat.eqb_sym i k), (Nat.eqb_sym i j), Ki, Ji.
      + destruct (location q =? location p)%nat eqn:Here; [|auto].
        assert (Free : forall n, names (location p) conflict n = false -> (u =? n)%nat = false /\ (v =? n)%nat = false).
        { intros n N. apply orb_false_iff, not_true_is_false. intro Named. apply not_true_iff_false in N.
          apply N, existsb_exists.
          exists (q, u, v). now rewrite Here. }
        destruct (Free k Kfree) as [-> ->], (Free j Jfree) as [-> ->]. auto.
  Qed.

  Lemma tilt_breaks_ties : breaks_ties (fun _ j k => INR j * point tilt k + 0 * 0).
  Proof.
    intros p i j [[_ Apart]%andb_prop _]%andb_prop. cbv zeta in Apart. apply less_ok in Apart.
    rewrite Q2R_0, Q2R_mult, (exact_dot_ok _ _ (point tilt)) in Apart by easy. unfold height.
    rewrite !(inner_ok d _ _ _ (same_point _)), !(dot_linear _ _ 0 (point tilt) (fun _ => 0)). intro E. apply INR_eq.
    apply (Rmult_eq_reg_r (dot (firstn d (witness p)) (point tilt))); [lra|]. intro Z. rewrite Z in Apart. lra.
  Qed.

  Theorem tree_is_sound nodes : check_tree [] nodes = true -> ~ exists c, lyapunov_function sys where_ m c.
  Proof.
    assert (Earlier : forall known, In known [] -> is_conflict known) by easy. revert Earlier.
    generalize (@nil (list choice)).
    induction nodes as [|it rest IH]; simpl; intros earlier Earlier Test.
    - destruct earlier as [|[] ?]; try easy. intros [c Valid].
      now apply (Earlier [] (in_eq _ _) c _ Valid tilt_breaks_ties).
    - destruct (conflict_of _ _) eqn:E; [|easy]. apply (IH _) in Test; [easy|].
      intros known [<-|]; eauto using conflict_ok.
  Qed.
End Tree.
